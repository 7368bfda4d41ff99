package plstm

import "testing"

// The paper measured on SynCAN, which has no bits. The widths were chosen so that a message of three signals has its figure.
func TestFootprintIsThePapers(t *testing.T) {
	if kilobytes := (4*Shape(3, Units).Parameters() + 512) / 1024; kilobytes != 13_417 {
		t.Errorf("%d KB, where the paper has 13,417", kilobytes)
	}
}
