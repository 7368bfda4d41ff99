package scorefile

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/canwarden/canwarden/internal/lab/metric"
)

const none = metric.Unscored

func TestScoresAsToolsWriteThem(t *testing.T) {
	want := []float32{0.5, none, -2, none}
	for name, text := range map[string]string{
		"plain":       "frame,score\n0,0.5\n2,-2\n",
		"any order":   "score,frame\n-2,2\n.5,0",
		"pandas":      ",frame,score\n0,0,0.5\n1,1,\n2,2,-2.0\n",
		"NumPy":       "# frame,score\n0.000e+00,5.000e-01\n1.000e+00,nan\n2.000e+00,-2.000e+00\n",
		"R":           "\"frame\",\"score\"\n0,0.5\n1,NA\n2,-2\n",
		"spreadsheet": "\ufeffMy scores;\r\nFrame;Score\r\n0;0,5\r\n;\r\n2;-2\r\n",
		"tabs":        "frame\tscore\n0\t0.5\n1\t\n2\t-2\n",
		"spaces":      "frame, score\n 0, 0.5 \n2, -2\n",
	} {
		if got, err := parse("s.csv", strings.NewReader(text), 4); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                          "s.csv:1: the header frame,score is missing",
		"0,0.5\n1,0.7\n":            "s.csv:1: the header",
		"frame,score\n0,1\n4,1\n":   "s.csv:3: there is no frame 4: the log has 4 frames, counted from 0",
		"frame,score\n-1,1\n":       `s.csv:2: "-1" is not a frame's number`,
		"frame,score\n1.5,1\n":      `s.csv:2: "1.5" is not`,
		"frame,score\nnan,1\n":      `s.csv:2: "nan" is not`,
		"frame,score\n1,1\n\n1,2\n": "s.csv:4: frame 1 is listed twice",
		"frame,score\n1,high\n":     `s.csv:2: the score "high" is not a number`,
		"frame,score\n1,0,5\n":      "s.csv:2: the row has 3 cells",
		"frame,score\n0,1\n1":       "s.csv:3: the row has 1 cell,",
	} {
		if _, err := parse("s.csv", strings.NewReader(text), 4); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestWrittenScoresComeBackExactly(t *testing.T) {
	path, scores := filepath.Join(t.TempDir(), "x.log.csv"), []float32{none, 1.0 / 3, math.MaxFloat32, 0, -1e-30, none}
	if err := Write(path, scores); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path, len(scores)); err != nil || !slices.Equal(got, scores) {
		t.Errorf("got %v, %v", got, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("frame,score\n0,0.5\n2,inf\n")
	f.Add("x;score;frame\n\"a;b\";1,5;3\n")
	f.Fuzz(func(t *testing.T, text string) {
		scores, err := parse("s.csv", strings.NewReader(text), 4)
		if err == nil && (len(scores) != 4 || slices.ContainsFunc(scores, func(s float32) bool { return !(math.Abs(float64(s)) <= math.MaxFloat32) })) {
			t.Errorf("got %v", scores)
		}
	})
}
