package model

import "github.com/canwarden/canwarden/internal/detector"

// historyKeeper is a detector's model that keeps samples of its driving, for widening alone.
type historyKeeper interface {
	HistorySize() int
	WithoutHistory() detector.Model
}

// HistorySize returns how many bytes of the model are sampled driving.
func (m *Model) HistorySize() (size int) {
	for _, member := range m.Members {
		if keeper, ok := member.Model.(historyKeeper); ok {
			size += keeper.HistorySize()
		}
	}
	return size
}

func (m *Model) forgetHistory() {
	for i, member := range m.Members {
		if keeper, ok := member.Model.(historyKeeper); ok {
			m.Members[i].Model = keeper.WithoutHistory()
		}
	}
}
