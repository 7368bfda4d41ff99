package grid_test

import (
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/lab/grid"
)

func TestCellsStayText(t *testing.T) {
	g := grid.Grid{{"name", "σ"}, {"=a|<b>\n", "-12.5"}}
	var sheet strings.Builder
	if err := g.WriteCSV(&sheet); err != nil {
		t.Fatal(err)
	}
	for got, want := range map[string]string{
		g.Text():       "name          σ\n=a|<b>\\n  -12.5\n",
		g.Markdown():   "| name | σ |\n|---|---:|\n| =a\\|\\<b>\\\\n | -12.5 |\n",
		sheet.String(): "name,σ\n'=a|<b>\\n,-12.5\n",
	} {
		if got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
	}
}
