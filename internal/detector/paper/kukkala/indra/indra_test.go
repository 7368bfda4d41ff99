package indra

import "testing"

func TestParametersAreThePapers(t *testing.T) {
	for _, f := range []int{1, 4, 33} {
		if got, want := Shape(f).Parameters(), 111_872+257*f; got != want {
			t.Errorf("%d signals have %d parameters, want %d", f, got, want)
		}
	}
}
