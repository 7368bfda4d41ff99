package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// traffic is the tracks of each ID.
type traffic map[can.ID][]*trainset.Track

// vehicle is one folder of the field corpus.
type vehicle struct {
	name         string
	learn, clean traffic
	listed       []target
}

// target is a signal that a method should find.
type target struct {
	id can.ID
	signal.Signal
}

func loadVehicle(ctx context.Context, casePath string) (*vehicle, error) {
	var file struct {
		Learn []string
		Tests []struct {
			Log     string
			Attacks []json.RawMessage
		}
		Signals []struct {
			Name, Order string
			ID          can.ID
			Low, Bits   int
			Signed      bool
		}
	}
	data, err := os.ReadFile(casePath)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, fmt.Errorf("%s: %w", casePath, err)
	}
	folder := filepath.Dir(casePath)
	v := &vehicle{name: filepath.Base(folder)}
	for _, s := range file.Signals {
		field := signal.Field{Start: s.Low, Bits: s.Bits, Signed: s.Signed}
		if s.Order == "big" { // Low counts from the end of eight bytes
			field.Start, field.BigEndian = (64-s.Low-s.Bits)^7, true
		}
		v.listed = append(v.listed, target{s.ID, signal.Signal{Field: field, Name: s.Name}})
	}
	var clean []string
	for _, test := range file.Tests {
		if len(test.Attacks) == 0 {
			clean = append(clean, test.Log)
		}
	}
	if v.learn, err = loadTraffic(ctx, folder, file.Learn); err != nil {
		return nil, err
	}
	v.clean, err = loadTraffic(ctx, folder, clean)
	return v, err
}

func loadTraffic(ctx context.Context, folder string, logs []string) (traffic, error) {
	paths := make([]string, len(logs))
	for i, log := range logs {
		paths[i] = filepath.Join(folder, log)
	}
	gathered, err := batch.Gathering{}.Files(ctx, paths)
	if err != nil {
		return nil, err
	}
	set, t := gathered.Set, traffic{}
	for i, key := range set.Messages {
		t[key.ID] = append(t[key.ID], trainset.Tracks(set.Drives, i)...)
	}
	return t, nil
}

func (t traffic) frames() (n int) {
	for _, tracks := range t {
		for _, track := range tracks {
			n += track.Len()
		}
	}
	return n
}
