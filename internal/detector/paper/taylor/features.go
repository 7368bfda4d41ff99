package taylor

import (
	"math/bits"
	"slices"
	"strings"

	"github.com/canwarden/canwarden/internal/detector"
)

// FeatureNames are the five features of a flow, as the parameter "features" names them.
var FeatureNames = []string{"mean", "variance", "count", "hamming-mean", "hamming-variance"}

func features(f *flow) [5]float64 {
	return [5]float64{f.gaps.mean(), f.gaps.variance(), float64(f.frames), f.hamming.mean(), f.hamming.variance()}
}

// featureSet has a bit for each of [FeatureNames].
type featureSet uint8

const (
	timingFeatures featureSet = 0b00011
	allFeatures    featureSet = 0b11111
)

func featuresParam() detector.Param {
	return detector.Param{
		Name: "features", Default: "all", Help: "what the machine sees of each flow; timing is the mean and variance of its gaps",
		Accepts: "all, timing, or some of " + strings.Join(FeatureNames, ", ") + " joined by +",
		Check:   func(text string) bool { return parseFeatures(text) != 0 },
	}
}

// parseFeatures returns the empty set if a name is unknown.
func parseFeatures(text string) (set featureSet) {
	for name := range strings.SplitSeq(text, "+") {
		switch i := slices.Index(FeatureNames, name); {
		case name == "all":
			set |= allFeatures
		case name == "timing":
			set |= timingFeatures
		case i < 0:
			return 0
		default:
			set |= 1 << i
		}
	}
	return set
}

func (s featureSet) count() int { return bits.OnesCount8(uint8(s)) }

func (s featureSet) appendTo(vector []float64, f *flow) []float64 {
	for i, value := range features(f) {
		if s&(1<<i) != 0 {
			vector = append(vector, value)
		}
	}
	return vector
}
