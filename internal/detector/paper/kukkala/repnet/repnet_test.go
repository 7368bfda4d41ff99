package repnet

import "testing"

func TestFootprintIsThePapers(t *testing.T) {
	if kilobytes := (4*Shape(3).Parameters() + 512) / 1024; kilobytes != 55 {
		t.Errorf("%d KB, where the paper has 55", kilobytes)
	}
}
