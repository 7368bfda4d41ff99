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

func TestLaTeX(t *testing.T) {
	got := grid.Grid{{"name", "share"}, {`[a_b] \input{x} 车`, "1/2 50% (9-91)"}}.LaTeX(`"own" & --learn`)
	for _, want := range []string{
		"\\caption{``own'' \\& -{}-learn}", `\begin{tabular}{lr}`, `{[}a\_b] \textbackslash{}input\{x\} ? & 1/2 50\% (9--91) \\`,
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %s in\n%s", want, got)
		}
	}
}
