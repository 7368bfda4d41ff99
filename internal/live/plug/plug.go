// Package plug is the unattended OBD-II device of Blevins et al. (2021): it
// finds the bit rate, tells which vehicle it is in, learns it on first use, and
// from then on guards it.
//
// Two rules keep an attacker from turning that against it. Once the device has
// any model, only its owner starts learning. And once it has recognised the
// vehicle, it never asks again until it restarts.
//
// The power may go at any moment, so every file is replaced atomically or only
// appended to.
package plug

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sync"
	"time"

	"github.com/canwarden/canwarden/internal/live/plug/pin"
	"github.com/canwarden/canwarden/internal/live/watch"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/model"
	"github.com/canwarden/canwarden/internal/source/bus"
	"github.com/canwarden/canwarden/internal/source/bus/obd"
	"github.com/canwarden/canwarden/internal/support/words"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
)

const (
	// settleTime is the traffic after which most messages have shown their period.
	settleTime = 3 * time.Second
	// strangeTime is the traffic after which a vehicle is called unknown.
	strangeTime = 15 * time.Second
	// reviewTime is the traffic between two attempts to recognise it.
	reviewTime = time.Second
	// mostIncidents bounds the device's own log, and the one before it.
	mostIncidents = 16 << 20
)

// Options set up a device.
type Options struct {
	// Folder holds all that the device remembers.
	Folder  string
	Adapter bus.Adapter
	// Setting, unless zero, spares the search for the bit rate.
	Setting bus.Setting
	// ActiveSearch allows the search with an adapter that may not be silent.
	ActiveSearch bool
	// ReadVIN allows the one query that canwarden ever transmits.
	ReadVIN bool
	// Learn starts a learning although there are models. Each lasts LearnFor of traffic.
	Learn     bool
	LearnFor  time.Duration
	Detectors []string
	// StatusLED, AlertLED and Switch may be nil.
	StatusLED, AlertLED pin.LED
	Switch              pin.Switch
	// Guard has no model yet, and Outputs is its own.
	Guard   *watch.Guard
	Outputs *output.Fanout
	// Say and Warn must not block. Any goroutine may call them.
	Say, Warn func(text string)
}

// Device is one run of the plug, from power on.
type Device struct {
	opts       Options
	name       string
	modelStore modelStore
	learning   *learning
	panel      *panel
	reloads    chan struct{}

	setting bus.Setting
	vin     string
	// vehicle names the model in use, if that is one of the stored ones.
	vehicle string
	// traffic counts the time with frames on the bus, and reviewed is its reading at the last attempt to recognise the vehicle.
	traffic          watch.Stopwatch
	reviewed         time.Duration
	settled, strange bool
	// training delivers the outcome of a finished learning, and is nil otherwise.
	training chan trained
}

// New reads the device's folder.
func New(opts Options) (*Device, error) {
	d := &Device{opts: opts, name: opts.Adapter.Name(), modelStore: modelStore{folder: opts.Folder}, reloads: make(chan struct{}, 1)}
	if err := (&model.Options{Detectors: opts.Detectors}).Check(); err != nil {
		return nil, err
	}
	if err := d.modelStore.open(); err != nil {
		return nil, err
	}
	if err := d.modelStore.load(opts.Warn); err != nil {
		return nil, err
	}
	if kind := volatileFileSystem(opts.Folder); kind != "" {
		opts.Warn(fmt.Sprintf("%s is on %s, which may be kept in memory only: models and incidents would be lost with the power. "+
			"Give it a partition of its own; docs/raspberry-pi.md tells how", opts.Folder, kind))
	}
	d.learning = openLearning(opts.Folder)
	d.panel = &panel{
		status: opts.StatusLED, alert: opts.AlertLED, button: opts.Switch, warn: opts.Warn,
		presses: make(chan struct{}, 1), shown: blip, open: map[int]bool{},
	}
	path := filepath.Join(opts.Folder, "incidents.jsonl")
	opts.Outputs.Add(path, output.JSON.Writer(output.LogFile{Path: path, Limit: mostIncidents}, output.Options{}))
	if opts.AlertLED != nil {
		opts.Outputs.Add("alert LED", d.panel)
	}
	return d, nil
}

// Reload reads the models again. Any goroutine may call it.
func (d *Device) Reload() {
	select {
	case d.reloads <- struct{}{}:
	default:
	}
}

// Run works until ctx ends. It fails only if the adapter cannot be used at the start.
func (d *Device) Run(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer stop()
	background.Go(func() { d.panel.run(ctx) })

	source, err := d.connect(ctx)
	if err != nil {
		if ctx.Err() != nil {
			return nil
		}
		return err
	}
	defer source.Close()
	defer d.pauseLearning()
	for {
		batch, err := source.Next(ctx)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		d.opts.Guard.Process(batch)
		d.step(ctx, batch)
	}
}

func (d *Device) connect(ctx context.Context) (source bus.Source, err error) {
	d.opts.Say("listening for traffic on " + d.name)
	if d.setting, err = d.findBitrate(ctx); err != nil {
		return nil, err
	}
	rate := words.Int(d.setting.Bitrate) + " bit/s"
	if d.setting.DataBitrate != 0 {
		rate += ", with CAN FD data at " + words.Int(d.setting.DataBitrate)
	}
	d.opts.Say(fmt.Sprintf("%s runs at %s", d.name, rate))
	if err := d.modelStore.remember(d.setting); err != nil {
		d.opts.Warn(err.Error())
	}
	if d.opts.ReadVIN {
		if d.vin, err = d.readVIN(ctx); err != nil {
			d.opts.Warn(fmt.Sprintf("cannot read the VIN: %v; going by the vehicle's IDs", err))
		} else {
			d.opts.Say("the VIN is " + d.vin)
		}
	}
	// A press from before there was any traffic was not about this vehicle.
	for len(d.panel.presses) > 0 {
		<-d.panel.presses
	}
	// The adapter worked a moment ago, so a failure now is a fault to ride out.
	for warned := false; ; warned = true {
		source, err = bus.Receive([]bus.Adapter{d.opts.Adapter}, d.setting)
		if err == nil || ctx.Err() != nil {
			return source, err
		}
		if !warned {
			d.opts.Warn(err.Error())
		}
		time.Sleep(dwell)
	}
}

func (d *Device) readVIN(ctx context.Context) (string, error) {
	setting := d.setting
	setting.Transmit = true
	port, err := d.opts.Adapter.Open(setting)
	if err != nil {
		return "", err
	}
	defer port.Close()
	return obd.ReadVIN(ctx, port)
}

// step does what is due after a batch.
func (d *Device) step(ctx context.Context, batch *bus.Batch) {
	for i := range batch.Frames {
		d.traffic.Observe(&batch.Frames[i])
	}
	if d.learning.running() {
		d.learning.add(batch)
		if d.learning.stopwatch.Heard >= d.opts.LearnFor {
			d.train(ctx)
		}
	}
	guarded := d.opts.Guard.Model() != nil
	if d.traffic.Heard >= settleTime && d.traffic.Heard-d.reviewed >= reviewTime && (!guarded || !d.settled) {
		d.review()
	}
	if guarded && d.learning.running() && d.learning.unasked {
		d.opts.Say("a model has arrived, so learning is called off")
		d.learning.discard()
	}
	presses := d.panel.presses
	if !d.settled {
		presses = nil
	}
	select {
	case <-presses:
		d.pressed(ctx)
	case outcome := <-d.training:
		d.adopt(outcome)
	case <-d.reloads:
		d.reload()
	default:
	}
	d.panel.show(d.status(guarded, batch.Now))
}

func (d *Device) status(guarded bool, now int64) pattern {
	switch {
	case d.training != nil:
		return fastBlink
	case d.traffic.Silent(now):
		return blip
	case d.learning.running():
		return slowBlink
	case guarded:
		return lit
	case d.strange:
		return twoBlips
	default:
		return blip
	}
}

// review tries to recognise the vehicle, and the first time decides whether to learn.
func (d *Device) review() {
	d.reviewed = d.traffic.Heard
	heard := d.opts.Guard.Snapshot().Buses
	v := d.modelStore.recognise(d.vin, func(cat *catalog.Catalog) float64 { return watch.Fit(cat, heard) })
	if v == nil && d.traffic.Heard >= strangeTime && !d.learning.running() && d.training == nil {
		// An attack on many messages at once must not pass for another vehicle.
		v = d.modelStore.recognise(d.vin, func(cat *catalog.Catalog) float64 { return watch.Presence(cat, heard) })
	}
	if v != nil && d.opts.Guard.Model() == nil && d.use(v) && isSibling(v.name, d.vin) {
		d.opts.Warn(fmt.Sprintf("there is no model for %s, so the like one of %s stands in; %s", d.vin, v.name, howToLearn))
	}
	if !d.settled {
		d.settled = true
		d.decideLearning(heard)
	}
	if d.opts.Guard.Model() == nil && !d.learning.running() && d.training == nil && d.traffic.Heard >= strangeTime && !d.strange {
		d.strange = true
		d.opts.Warn("no model fits this vehicle, so it is not guarded; " + howToLearn)
	}
}

const howToLearn = "to learn it, hold the switch for 2 s or start with --learn-now"

func (d *Device) use(v *vehicle) bool {
	if err := d.opts.Guard.Swap(v.model); err != nil {
		d.opts.Warn(fmt.Sprintf("cannot use %s: %v", d.modelStore.path(v.name), err))
		return false
	}
	d.vehicle = v.name
	d.opts.Say("guarding with " + d.modelStore.path(v.name))
	return true
}

func (d *Device) reload() {
	if err := d.modelStore.load(d.opts.Warn); err != nil {
		d.opts.Warn(err.Error())
	}
	// A model from a hub is not among the stored ones, but its rules are to be read again too.
	if m := d.opts.Guard.Model(); d.vehicle == "" && m != nil {
		if err := d.opts.Guard.Swap(m); err != nil {
			d.opts.Warn("keeping the old model: " + err.Error())
		}
	}
	if v := d.modelStore.find(d.vehicle); d.vehicle != "" && (v == nil || v.model == nil || !d.use(v)) {
		d.opts.Warn("keeping the old model")
	}
}
