// Package metric has the measures of a classifier, as scikit-learn defines
// them, and their 95% confidence intervals.
package metric

// Confusion counts flags against the truth.
type Confusion struct {
	TruePositives  int64 `json:"true_positives"`
	FalsePositives int64 `json:"false_positives"`
	FalseNegatives int64 `json:"false_negatives"`
	TrueNegatives  int64 `json:"true_negatives"`
}

// Count adds one case.
func (c *Confusion) Count(attack, flagged bool) {
	switch {
	case attack && flagged:
		c.TruePositives++
	case attack:
		c.FalseNegatives++
	case flagged:
		c.FalsePositives++
	default:
		c.TrueNegatives++
	}
}

// Add adds all of other's cases.
func (c *Confusion) Add(other Confusion) {
	c.TruePositives += other.TruePositives
	c.FalsePositives += other.FalsePositives
	c.FalseNegatives += other.FalseNegatives
	c.TrueNegatives += other.TrueNegatives
}

// Precision is the share of flags that were right. Like the other shares, it is 0 of nothing.
func (c Confusion) Precision() float64 { return share(c.TruePositives, c.FalsePositives) }

// Recall is the share of attacks that were flagged.
func (c Confusion) Recall() float64 { return share(c.TruePositives, c.FalseNegatives) }

// F1 is the harmonic mean of precision and recall.
func (c Confusion) F1() float64 { return share(2*c.TruePositives, c.FalsePositives+c.FalseNegatives) }

// Accuracy is the share of all cases that were judged right.
func (c Confusion) Accuracy() float64 {
	return share(c.TruePositives+c.TrueNegatives, c.FalsePositives+c.FalseNegatives)
}

// FalsePositiveRate is the share of honest cases that were flagged.
func (c Confusion) FalsePositiveRate() float64 { return share(c.FalsePositives, c.TrueNegatives) }

func share(some, others int64) float64 { return float64(some) / float64(max(some+others, 1)) }
