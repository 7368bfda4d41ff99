package attack

import (
	"context"
	"slices"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// What the attacker takes from a model's catalogue.

// LayoutOf returns the signals that a model knows.
func LayoutOf(cat *catalog.Catalog) func(id can.ID) []signal.Signal {
	return func(id can.ID) (signals []signal.Signal) {
		if i := slices.IndexFunc(cat.Messages, func(m catalog.Message) bool { return m.ID == id }); i >= 0 {
			for _, index := range cat.Messages[i].Signals {
				signals = append(signals, cat.Signals[index].Signal)
			}
		}
		return signals
	}
}

// Speed is a signal that tells how fast the vehicle goes. Its physical value is 0 at rest.
type Speed struct {
	ID     can.ID
	Signal signal.Signal
}

// SpeedsOf returns the speeds that a model knows.
func SpeedsOf(cat *catalog.Catalog) (speeds []Speed) {
	for _, speed := range cat.Speeds {
		s := cat.Signals[speed.Signal]
		s.Offset = -speed.Rest * s.Factor
		speeds = append(speeds, Speed{cat.Messages[s.Message].ID, s.Signal})
	}
	return speeds
}

// SendersOf returns the senders that a model knows.
func SendersOf(cat *catalog.Catalog) (senders []Sender) {
	for _, known := range cat.Senders {
		sender := Sender{Name: known.Name}
		for _, message := range known.Messages {
			sender.IDs = append(sender.IDs, cat.Messages[message].ID)
		}
		senders = append(senders, sender)
	}
	return senders
}

// LearnSenders finds the senders in a log, as learning would.
func LearnSenders(ctx context.Context, log *tape.Tape) ([]Sender, error) {
	builder := trainset.NewBuilder()
	builder.Begin(log.Name)
	for _, f := range log.All() {
		if err := builder.Add(f); err != nil {
			return nil, err
		}
	}
	cat, _, err := catalog.Build(ctx, builder.Set(), catalog.Options{Synthetic: log.Synthetic})
	if err != nil {
		return nil, err
	}
	return SendersOf(cat), nil
}
