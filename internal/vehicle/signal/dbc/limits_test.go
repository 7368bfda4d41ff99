//go:build long

package dbc_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/support/testenv"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

func TestLargestFiles(t *testing.T) {
	thousandLabels := ""
	for i := range 1000 {
		thousandLabels += fmt.Sprintf(`%d "a" `, i)
	}
	for name, c := range map[string]struct {
		most int
		part func(i int) string
	}{
		"messages": {249_999, func(i int) string { return fmt.Sprintf("BO_ %d M: 8 X\n", i+2) }},
		"signals": {249_999 / 3, func(i int) string {
			return fmt.Sprintf("BO_ %d M: 8 X\n SG_ A : 0|8@1+ (1,0) [0|0] \"\" X\n SG_ B : 8|8@1+ (1,0) [0|0] \"\" X\n", i+2)
		}},
		"labels": {1000, func(i int) string { return fmt.Sprintf("VAL_TABLE_ T%d %s;\n", i, thousandLabels) }},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.Capped(t, 350, func() {
				text := []byte("BO_ 1 M: 8 X\n")
				for i := range c.most {
					text = append(text, c.part(i)...)
				}
				if _, err := dbc.Parse("car.dbc", text, func(warning string) { t.Error(warning) }); err != nil {
					t.Errorf("at the limit: %v", err)
				}
				if _, err := dbc.Parse("car.dbc", append(text, c.part(c.most)...), nil); err == nil || !strings.Contains(err.Error(), "may have 250,000") {
					t.Errorf("past the limit: %v", err)
				}
			})
		})
	}
}
