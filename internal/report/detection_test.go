package report_test

import (
	"strings"
	"testing"
)

func TestTheResultNeedsNoScript(t *testing.T) {
	var text strings.Builder
	if err := detect(attacked()).Write(&text); err != nil {
		t.Fatal(err)
	}
	body, _, _ := strings.Cut(text.String(), "<script")
	if !strings.Contains(body, "Alert at &#43;00:08.0, injection of 320") || strings.Contains(text.String(), "<img") {
		t.Errorf("before the script stands: %s", body[max(0, len(body)-2000):])
	}
}
