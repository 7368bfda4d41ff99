package attack

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/format/scan"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
)

// Setting is one field of an [Attack] as text: a flag of inject, and a key of a scenario.
type Setting struct {
	Name string
	// Help has the name of the value in back quotes, unless the setting is a switch.
	Help string
	Set  func(a *Attack, text string) error
}

// Settings returns every setting but the kind.
func Settings() []Setting {
	return []Setting{
		{"id", "the `ID` to attack, in hex", field(pointer(can.ParseID), func(a *Attack) **can.ID { return &a.ID })},
		{"bus", "the `bus`, if the ID is on several", field(verbatim, func(a *Attack) *string { return &a.Bus })},
		{"signal", "the signal's `name` in the DBC or model", field(verbatim, func(a *Attack) *string { return &a.Signal })},
		{"bits", "the signal's `bits`: 0-15, or as in a DBC, 7|16@0-", field(parseBits, func(a *Attack) **signal.Signal { return &a.Bits })},
		{"sender", "the `sender`: its name in the model or DBC, or its IDs, as 0D0,0D4", field(verbatim, func(a *Attack) *string { return &a.Sender })},
		{"at", "the `time` from the log's first frame: 90, 1m30s or 01:30 (default: by the seed)", field(parseTime, func(a *Attack) *time.Duration { return &a.At })},
		{"for", "the `time` that it lasts", field(parseLength, func(a *Attack) *time.Duration { return &a.For })},
		{"fade", "the `time` that it takes to fade in, and out", field(parseTime, func(a *Attack) *time.Duration { return &a.Fade })},
		{"value", "the `number` to send or add, in the signal's unit", field(pointer(parseNumber), func(a *Attack) **float64 { return &a.Value })},
		{"step", "the `number` that a ramp gains with each frame", field(parseSize, func(a *Attack) *float64 { return &a.Step })},
		{"sigma", "the standard `deviation` of noise", field(parseSize, func(a *Attack) *float64 { return &a.Sigma })},
		{"play-from", "the `time` of the stretch to play back", field(pointer(parseTime), func(a *Attack) **time.Duration { return &a.PlayFrom })},
		{"rate", "added frames, as a `multiple` of the message's own rate", field(parseSize, func(a *Attack) *float64 { return &a.Rate })},
		{"every", "the `time` between added frames", field(parseLength, func(a *Attack) *time.Duration { return &a.Every })},
		{"skew", "how much slower an impostor's clock runs, in `ppm`", field(pointer(parseNumber), func(a *Attack) **float64 { return &a.Skew })},
		{"data", "the `payload` in hex, with X for a digit to keep", field(verbatim, func(a *Attack) *string { return &a.Data })},
		{"request", "the diagnostic `request`: " + strings.Join(requestNames(), ", "), field(verbatim, func(a *Attack) *string { return &a.Request })},
		{"careless", "leave counters and checksums wrong", field(parseSwitch, func(a *Attack) *bool { return &a.Careless })},
	}
}

func field[T any](parse func(string) (T, error), place func(*Attack) *T) func(*Attack, string) error {
	return func(a *Attack, text string) (err error) {
		*place(a), err = parse(strings.TrimSpace(text))
		return err
	}
}

func pointer[T any](parse func(string) (T, error)) func(string) (*T, error) {
	return func(text string) (*T, error) {
		value, err := parse(text)
		return &value, err
	}
}

func verbatim(text string) (string, error) { return text, nil }

func parseSwitch(text string) (bool, error) {
	on, err := strconv.ParseBool(text)
	if err != nil {
		return false, fmt.Errorf("%.40q is neither true nor false", text)
	}
	return on, nil
}

func parseNumber(text string) (float64, error) {
	value, err := strconv.ParseFloat(text, 64)
	if whole, notWhole := strconv.ParseInt(text, 0, 64); err != nil && notWhole == nil {
		return float64(whole), nil // hex
	}
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return 0, fmt.Errorf("%.40q is not a number", text)
	}
	return value, nil
}

func parseSize(text string) (float64, error) {
	value, err := parseNumber(strings.TrimSuffix(text, "x"))
	if err != nil || value <= 0 {
		return 0, fmt.Errorf("%.40q is not a number above 0", text)
	}
	return value, nil
}

// parseTime reads seconds, a place as detect prints it, or a number with a unit.
func parseTime(text string) (time.Duration, error) {
	plain := strings.NewReplacer(" ", "", "_", "").Replace(strings.TrimPrefix(text, "+"))
	ns, ok := scan.Time([]byte(plain), time.Second)
	if !ok {
		ns, ok = scan.Clock([]byte(plain))
	}
	if d, err := time.ParseDuration(plain); err == nil {
		ns, ok = int64(d), true
	}
	if !ok || ns < 0 {
		return 0, fmt.Errorf("%.40q is not a time: write it as 90, 1m30s, 01:30 or 500ms", text)
	}
	return time.Duration(ns), nil
}

func parseLength(text string) (time.Duration, error) {
	d, err := parseTime(text)
	if err == nil && d == 0 {
		return 0, fmt.Errorf("%.40q is no time at all", text)
	}
	return d, err
}

func parseBits(text string) (*signal.Signal, error) {
	f, err := signal.ParseField(text)
	return &signal.Signal{Field: f, Factor: 1}, err
}

// allSettings spares a scenario the making of the list for each of its keys.
var allSettings = sync.OnceValue(Settings)

func findSetting(name string) (Setting, bool) {
	settings := allSettings()
	i := slices.IndexFunc(settings, func(s Setting) bool { return s.Name == name })
	return settings[max(i, 0)], i >= 0
}
