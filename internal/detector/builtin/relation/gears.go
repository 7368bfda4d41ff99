package relation

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/builtin/judge"
	"github.com/canwarden/canwarden/internal/detector/builtin/physical"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	minGears, maxGears = 2, 18
	maxGearings        = 8
	// In gear, the ratio of engine to wheels is right to this share.
	gearShare = 0.04
	// Neighbouring gears are closer than this, so a wider gap may hide one that learning missed.
	// Only the lowest two lie further apart.
	widestGearStep, widestFirstStep = 1.65, 2.0
	// A gear was held for this many samples, over which the speed changed by more than gearShare can explain.
	gearSamples = 60
	// The gears account for this share of the driving.
	inGearShare = 0.8
	// Below this share of its range, the engine may idle and the clutch slip.
	engagedShare = 0.15
	// A ratio may be off for this many samples, and as long as in learning.
	leastOffSamples = 30
)

// gearing is an engine speed that follows the vehicle's in one of a few ratios.
type gearing struct {
	// Engine and Wheels are columns.
	Engine int `json:"engine"`
	Wheels int `json:"wheels"`
	// Idle is the engine's usual value at a standstill.
	Idle float64 `json:"idle"`
	// Ratios has the engine's value for each unit of speed, rising.
	Ratios []float64 `json:"ratios"`
	// Samples counts those in gear, and Worst the most in a row that were steady and in none.
	Samples int `json:"samples"`
	Worst   int `json:"worst"`
}

// ratio returns engine over wheels in a sample. It is NaN if the clutch may be open, or while the ratio is changing.
func (g *gearing) ratio(s *samples, i int, columns []column) float64 {
	engine, wheels := s.at(g.Engine, i), s.at(g.Wheels, i)
	if engine < g.Idle+engagedShare*columns[g.Engine].Span() || wheels < engagedShare*columns[g.Wheels].High {
		return math.NaN()
	}
	before := s.at(g.Engine, i-lagSamples) / s.at(g.Wheels, i-lagSamples)
	if !(math.Abs(engine/wheels/before-1) < gearShare) {
		return math.NaN()
	}
	return engine / wheels
}

// place returns the nearest gear's ratio, and whether the given one lies between two gears that have none between them.
func (g *gearing) place(ratio float64) (nearest float64, between bool) {
	above, _ := slices.BinarySearch(g.Ratios, ratio)
	low, high := g.Ratios[max(above-1, 0)], g.Ratios[min(above, len(g.Ratios)-1)]
	nearest = low
	if high/ratio < ratio/low {
		nearest = high
	}
	widest := widestGearStep
	if above == len(g.Ratios)-1 {
		widest = widestFirstStep
	}
	return nearest, low < high && high < widest*low && math.Abs(ratio/nearest-1) > gearShare
}

// learnGearings tries the gearings that are known on more driving, or else looks for some.
func (m *model) learnGearings(table *samples, rows int) {
	wheels := slices.IndexFunc(m.Columns, func(c column) bool { return m.cat.IsSpeed(c.Signal) && c.onlyForward() })
	if known := len(m.Gearings) > 0; wheels >= 0 && !known {
		for engine := range m.Columns {
			c := &m.Columns[engine]
			if !c.Exercised() || !c.onlyForward() || m.cat.IsSpeed(c.Signal) || len(m.Gearings) == maxGearings {
				continue
			}
			if g := (gearing{Engine: engine, Wheels: wheels}); g.findRatios(table, rows, m.Columns) {
				m.Gearings = append(m.Gearings, g)
			}
		}
	}
	for i := range m.Gearings {
		m.Gearings[i].try(table, rows, m.Columns)
	}
}

// findRatios takes the most common ratio, then the most common of the rest, and so on.
func (g *gearing) findRatios(table *samples, rows int, columns []column) bool {
	type point struct{ ratio, wheels float64 }
	var idling []float64
	for i := reach; i < rows; i++ {
		if engine := table.at(g.Engine, i); table.at(g.Wheels, i) == 0 && engine > 0 {
			idling = append(idling, engine)
		}
	}
	if len(idling) == 0 {
		return false
	}
	slices.Sort(idling)
	g.Idle = idling[len(idling)*2/3]
	var points []point
	for i := reach; i < rows; i++ {
		if ratio := g.ratio(table, i, columns); !math.IsNaN(ratio) {
			points = append(points, point{ratio, table.at(g.Wheels, i)})
		}
	}
	slices.SortFunc(points, func(a, b point) int { return cmp.Compare(a.ratio, b.ratio) })
	all := len(points)
	strays := 0
	for range 2 * maxGears {
		from, to := densest(len(points), func(i int) float64 { return points[i].ratio })
		speeds := emptyInterval()
		for _, p := range points[from:to] {
			speeds.add(p.wheels)
		}
		if to-from < gearSamples || len(g.Ratios) == maxGears {
			break
		}
		ratio := points[(from+to)/2].ratio
		if speeds.high >= speeds.low*(1+4*gearShare) {
			g.Ratios = append(g.Ratios, ratio)
		} else {
			strays += to - from
		}
		// The two signals lag each other, so hard acceleration leaves a fringe that is no gear of its own.
		points = slices.DeleteFunc(points, func(p point) bool {
			off := math.Abs(p.ratio/ratio - 1)
			if off > gearShare && off <= 2*gearShare {
				strays++
			}
			return off <= 2*gearShare
		})
	}
	slices.Sort(g.Ratios)
	// A transmission without steps fills the range with ratios that touch.
	for i := 1; i < len(g.Ratios); i++ {
		if g.Ratios[i] < g.Ratios[i-1]*(1+3*gearShare) {
			return false
		}
	}
	return len(g.Ratios) >= minGears && float64(all-len(points)-strays) >= inGearShare*float64(all)
}

// densest returns the longest stretch of rising values that lie within gearShare of each other.
func densest(n int, value func(i int) float64) (from, to int) {
	start := 0
	for end := range n {
		for value(end) > value(start)*(1+gearShare) {
			start++
		}
		if end+1-start > to-from {
			from, to = start, end+1
		}
	}
	return from, to
}

func (g *gearing) try(table *samples, rows int, columns []column) {
	var run judge.Run
	for i := reach; i < rows; i++ {
		evidence := g.evidence(table, i, columns)
		run.Add(evidence/float64(rows), 0)
		g.Worst = max(g.Worst, run.Frames)
		if evidence == inGear {
			g.Samples++
		}
	}
}

// What a sample says for an attack.
const (
	offGear = 1
	unclear = -0.25
	inGear  = -2
)

func (g *gearing) evidence(s *samples, i int, columns []column) float64 {
	ratio := g.ratio(s, i, columns)
	if math.IsNaN(ratio) {
		return unclear
	}
	if _, between := g.place(ratio); between {
		return offGear
	}
	return inGear
}

// gearCheck is a gearing at run time.
type gearCheck struct {
	*gearing
	// limit is how many samples between gears are an alert.
	limit     float64
	thin      bool
	run       judge.Run
	witnesses []int
}

func (m *model) newGearCheck(g *gearing) gearCheck {
	trials := physical.Varied(m.cat, float64(g.Samples)*float64(sampleInterval)/1e9)
	return gearCheck{
		gearing: g, limit: judge.Law.Limit(float64(g.Worst), leastOffSamples, trials), thin: judge.Law.Thin(trials),
		witnesses: []int{m.Columns[g.Wheels].Signal},
	}
}

func (k gearCheck) guards() bool { return k.limit <= longestFreeze }

var betweenGears = &detector.Check{Name: "gear", Kind: detector.Masquerade, Describe: func(f *detector.Finding, cat *catalog.Catalog) string {
	s := &cat.Signals[f.Signal]
	return fmt.Sprintf("%s read %s, which fits none of the gears at the speed in %s; the nearest gives %s ± %s. One of the two lies, or a clutch slips",
		s.Title(), physical.Value(s, f.Observed), cat.SignalTitle(f.Witnesses[0]), physical.Value(s, f.Expected), physical.Amount(s, f.Tolerance))
}}

func (w *watcher) testGears(k *gearCheck, now int64) {
	if !k.guards() || !k.run.Add(k.evidence(&w.ring, w.now, w.columns)/k.limit, now) {
		return
	}
	engine, wheels := &w.targets[k.Engine], &w.targets[k.Wheels]
	samples := k.run.Report()
	// Another relation has told which of the two lies.
	if w.now-max(w.blamed[engine.message], w.blamed[wheels.message]) < habitSamples {
		return
	}
	nearest, _ := k.place(k.ratio(&w.ring, w.now, w.columns))
	w.finding = w.scene.About(betweenGears, engine.message, now)
	f, messages := &w.finding, w.scene.Catalog.Messages
	f.Signal, f.Witnesses, f.Start, f.Strength, f.Thin = engine.Signal, k.witnesses, k.run.Start, 1, k.thin
	f.Frames = int(int64(samples) * sampleInterval / max(1, messages[engine.message].Period))
	f.Observed, f.Expected = w.ring.at(k.Engine, w.now), nearest*w.ring.at(k.Wheels, w.now)
	f.Tolerance = gearShare * f.Expected
	if rival := &messages[wheels.message]; rival.Bus == f.Bus && rival.ID != f.ID {
		f.Rival, f.HasRival = rival.ID, true
	}
	w.scene.Report(f)
}
