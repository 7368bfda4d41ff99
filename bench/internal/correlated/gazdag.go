package correlated

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/canwarden/canwarden/bench/internal/claims"
	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/detector/paper/gazdag"
	"github.com/canwarden/canwarden/internal/lab/attack"
	"github.com/canwarden/canwarden/internal/lab/eval"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/lab/tape"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// The paper's protocol.
const (
	signalsPerGroup = 5
	segments        = 15
	attackLength    = time.Minute
	sampleInterval  = 500 * time.Millisecond
)

var (
	gazdagKinds  = []string{"const", "random", "delta", "add_incr", "add_decr", "change_incr", "change_decr"}
	gazdagWidths = []int{8, 12, 16}
	// gazdagGroups are by the number of strong partners: none, one, more.
	gazdagGroups = [3]string{"weak correlations only", "one strong correlation", "several strong correlations"}
)

// gazdagRun is one model, and how it fared.
type gazdagRun struct {
	*gazdag.Model
	cat   *catalog.Catalog
	drive *trainset.Drive
	// series has each signal's samples in the drive, and quiet the ends of the windows that raise no alarm.
	series [][]float64
	quiet  []int

	learned, heldOut share
	// signals counts those attacked in each group, and guarded those of them that have a fitted strong pair.
	signals, guarded [3]int
	byGroup          [3]share
	// byKind is for the signals with several strong correlations, by attack and width.
	byKind [7][3]share
}

// Gazdag is the experiment of Gazdag, Lupták and Buttyán.
func Gazdag(ctx context.Context, field corpus.Corpus) (string, error) {
	v, err := field.Unattacked(ctx, "isuzu")
	if err != nil {
		return "", err
	}
	learning, err := recordLongest(v.Learn)
	if err != nil {
		return "", err
	}
	other, err := recordLongest(v.Clean())
	if err != nil {
		return "", err
	}
	var runs [2]*gazdagRun
	for i, signals := range []string{"bit-flips", "discovered"} {
		if runs[i], err = runGazdag(ctx, learning, other, signals); err != nil {
			return "", err
		}
	}
	summary := grid.Grid{{"", "published", "signals by bit flips", "signals by our discovery"}}
	both := func(title, published string, cell func(*gazdagRun) string) {
		summary.Add(title, published, cell(runs[0]), cell(runs[1]))
	}
	both("Signals, and pairs that a distribution fits", "", func(r *gazdagRun) string { return fmt.Sprintf("%d, %d", len(r.Signals), len(r.Pairs)) })
	both("Strong pairs, and those that one fits", "", (*gazdagRun).strongPairs)
	both("False positives on the learning drive", "5.2%", func(r *gazdagRun) string { return r.learned.String() })
	both("False positives on another drive", "not measured", func(r *gazdagRun) string { return r.heldOut.String() })
	for group, published := range slices.Backward([]string{"20%", "58%", "55 to 100%"}) {
		both("Detected, with "+gazdagGroups[group], published, func(r *gazdagRun) string {
			return fmt.Sprintf("%v (signals: %d)", r.byGroup[group], r.signals[group])
		})
	}
	byKind := grid.Grid{{"attack", "bit flips: 8 bits", "12", "16", "our discovery: 8 bits", "12", "16"}}
	for k, kind := range gazdagKinds {
		cells := []string{kind}
		for _, r := range runs {
			for _, s := range r.byKind[k] {
				cells = append(cells, s.String())
			}
		}
		byKind.Add(cells...)
	}
	return fmt.Sprintf(gazdagText, time.Duration(runs[0].drive.Duration()).Minutes(), summary.Markdown(), byKind.Markdown(), runs[0].conclusions()), nil
}

func (r *gazdagRun) conclusions() string {
	weak, one, several := r.byGroup[0], r.byGroup[1], r.byGroup[2]
	var narrow, wide share
	for _, widths := range r.byKind {
		narrow.add(widths[0])
		wide.add(widths[2])
	}
	return claims.Markdown(claims.Claim{
		Paper: "False positives are about 5%.", Holds: r.learned.rate() < 0.1 && r.heldOut.rate() < 0.1,
		Here:      fmt.Sprintf("they are %v on the learning drive and %v on another.", r.learned, r.heldOut),
		Otherwise: "The 300 windows overlap, so the limits describe one drive and not the vehicle. The paper tests on its learning trace, which cannot show that.",
	}, claims.Claim{
		Paper: "The more strong correlations a signal has, the more attacks on it are detected.", Holds: weak.rate() < one.rate() && one.rate() < several.rate(),
		Here: fmt.Sprintf("%v are detected with none, %v with one and %v with several.", weak, one, several),
		Otherwise: fmt.Sprintf("But these are hardly the paper's groups: of the %d strong signals attacked, %d have a strong pair that a distribution fits. "+
			"The others are guarded by weak pairs alone.", r.signals[1]+r.signals[2], r.guarded[1]+r.guarded[2]),
	}, claims.Claim{
		Paper: "Changing more bits is detected more often.", Holds: wide.rate() > narrow.rate(),
		Here: fmt.Sprintf("%v of the attacks on 8 bits are detected, and %v of those on 16.", narrow, wide),
	})
}

func recordLongest(logs []*tape.Tape) (*trainset.Set, error) {
	if len(logs) == 0 {
		return nil, errors.New("the corpus lacks a drive of the Isuzu")
	}
	return eval.Record(slices.MaxFunc(logs, func(a, b *tape.Tape) int { return cmp.Compare(a.Len(), b.Len()) }))
}

func runGazdag(ctx context.Context, learning, other *trainset.Set, signals string) (*gazdagRun, error) {
	m, err := model.Learn(ctx, learning, model.Options{Detectors: []string{"correlation"}, Settings: []string{"correlation.signals=" + signals}, Seed: 1})
	if err != nil {
		return nil, err
	}
	r := &gazdagRun{Model: m.Members[0].Model.(*gazdag.Model), cat: m.Catalog}
	var alarms [2]share
	for i, set := range []*trainset.Set{other, learning} {
		// Building on the model's catalogue numbers the drives as the model does.
		_, drives, err := catalog.Build(ctx, set, catalog.Options{Previous: m.Catalog})
		if err != nil {
			return nil, err
		}
		alarms[i] = r.take(slices.MaxFunc(drives, func(a, b *trainset.Drive) int { return cmp.Compare(a.Duration(), b.Duration()) }))
	}
	r.heldOut, r.learned = alarms[0], alarms[1]
	if len(r.Pairs) == 0 || len(r.quiet) == 0 {
		return nil, errors.New("correlation has no pair, or no quiet window, on the learning drive")
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for _, i := range rng.Perm(len(r.Signals)) {
		s := &r.Signals[i]
		if group := min(s.StrongPartners, 2); s.Field.Bits >= gazdagWidths[0] && r.signals[group] < signalsPerGroup {
			r.signals[group]++
			if slices.ContainsFunc(r.Pairs, func(p gazdag.Pair) bool { return p.Strong && (p.A == i || p.B == i) }) {
				r.guarded[group]++
			}
			if err := r.attack(i, group, rng); err != nil {
				return nil, err
			}
		}
	}
	return r, ctx.Err()
}

func (r *gazdagRun) strongPairs() string {
	ends, fitted := 0, 0
	for _, s := range r.Signals {
		ends += s.StrongPartners
	}
	for _, p := range r.Pairs {
		if p.Strong {
			fitted++
		}
	}
	return fmt.Sprintf("%d, %d", ends/2, fitted)
}

// take makes drive the one to work on, and judges all its windows as they are.
func (r *gazdagRun) take(drive *trainset.Drive) (alarms share) {
	r.drive, r.series, r.quiet = drive, nil, nil
	for i := range r.Signals {
		r.series = append(r.series, r.Signals[i].Samples(r.cat, drive))
	}
	for end := r.Windows[1]; len(r.series) > 0 && end <= len(r.series[0]); end++ {
		alarm := r.Judge(r.series, end)
		if alarms.count(alarm); !alarm {
			r.quiet = append(r.quiet, end)
		}
	}
	return alarms
}

// attack tries every attack on one signal, each in the last minute of windows that were quiet.
func (r *gazdagRun) attack(index, group int, rng *rand.Rand) error {
	s := &r.Signals[index]
	id, track := r.cat.Messages[s.Message].ID, &r.drive.Tracks[s.Message]
	for range segments {
		end := r.quiet[rng.IntN(len(r.quiet))]
		last := r.drive.Start + int64(end)*int64(sampleInterval)
		from, _ := slices.BinarySearch(track.Times, last-int64(attackLength))
		to, _ := slices.BinarySearch(track.Times, last)
		for b, bits := range gazdagWidths {
			if bits > s.Field.Bits {
				break
			}
			target := lowBits(s.Field, bits)
			host := attack.Survey(tapeOf(id, track.Slice(from, to)), attack.Options{Layout: func(can.ID) []signal.Signal { return []signal.Signal{target} }})
			for k, kind := range gazdagKinds {
				forged, err := host.Forge(rng.Uint64(), attack.Attack{Kind: kind, ID: &id, Bits: &target, For: time.Duration(track.Times[to-1] - track.Times[from]), Careless: true})
				if errors.Is(err, attack.ErrNoEffect) {
					continue
				} else if err != nil {
					return err
				}
				caught := r.Judge(r.with(s.Message, forged, from, to), end)
				if r.byGroup[group].count(caught); group == 2 {
					r.byKind[k][b].count(caught)
				}
			}
		}
	}
	return nil
}

// with returns the series as they are once forged stands for a message's frames from to to-1.
func (r *gazdagRun) with(message int, forged *tape.Tape, from, to int) [][]float64 {
	drive, honest := *r.drive, &r.drive.Tracks[message]
	var track trainset.Track
	for i, time := range honest.Times[:to] {
		if i < from {
			track.Append(time, honest.Payload(i))
		} else {
			track.Append(time, forged.Payload(i-from))
		}
	}
	drive.Tracks = slices.Clone(drive.Tracks)
	drive.Tracks[message] = track
	series := slices.Clone(r.series)
	for i := range r.Signals {
		if r.Signals[i].Message == message {
			series[i] = r.Signals[i].Samples(r.cat, &drive)
		}
	}
	return series
}

func lowBits(field signal.Field, bits int) signal.Signal {
	low := signal.Field{Start: field.Start, Bits: bits, BigEndian: field.BigEndian}
	if field.BigEndian {
		low.Start = field.Bit(bits - 1)
	}
	return signal.Signal{Field: low, Kind: signal.KindPhysical, Factor: 1}
}

func tapeOf(id can.ID, track *trainset.Track) *tape.Tape {
	return tape.Of(id.String(), func(yield func(*can.Frame) bool) {
		f := can.Frame{Bus: "can0", ID: id}
		for i, time := range track.Times {
			f.Time = time
			if f.SetPayload(track.Payload(i)); !yield(&f) {
				return
			}
		}
	})
}

const gazdagText = `The paper learns from 31 minutes of one car, and tests on the same trace. Here that is the Isuzu's learning drive of
%.0f minutes, with the paper's windows of 1 and 3 minutes. No other vehicle has a capture with room for the long
window. Up to 5 signals of each group get each attack on their lowest 8, 12 and 16 bits, in
the last minute of 15 windows that raise no alarm unattacked.

%s
Detection on signals with several strong correlations, by the low bits changed. The paper has 55 to 100%%, and over 90%% above 12 bits.

%s
A strong pair's coefficients crowd against 1 with a long tail, so few pass the Kolmogorov-Smirnov test, and none fits two
signals that are copies of each other. The findings below are judged on the signals cut by bit flips.

%s`
