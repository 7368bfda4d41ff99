package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/pipeline/batch"
	"github.com/canwarden/canwarden/internal/vehicle/catalog"
	"github.com/canwarden/canwarden/internal/vehicle/protocol"
	"github.com/canwarden/canwarden/internal/vehicle/sender"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
	"github.com/canwarden/canwarden/internal/vehicle/trainset"
)

// maxLogs keeps a recording of hours to what a user would learn from.
const maxLogs = 2

// vehicle is the traffic of one folder, and who really sent it.
type vehicle struct {
	catalog *catalog.Catalog
	drives  []*trainset.Drive
	// senders has the true sender of each message, or "". reference says where they come from.
	senders   []string
	reference string
}

// loadVehicle reads a folder's logs for learning or, if none is named so, its first logs.
func loadVehicle(ctx context.Context, folder string) (*vehicle, error) {
	logs, _ := filepath.Glob(filepath.Join(folder, "learn-*.log.xz"))
	if len(logs) == 0 {
		logs, _ = filepath.Glob(filepath.Join(folder, "*.log.xz"))
		logs = logs[:min(len(logs), maxLogs)]
	}
	if len(logs) == 0 {
		return nil, fmt.Errorf("%s has no *.log.xz", folder)
	}
	gathered, err := batch.Gathering{}.Files(ctx, logs)
	if err != nil {
		return nil, err
	}
	v := &vehicle{}
	if v.catalog, v.drives, err = catalog.Build(ctx, gathered.Set, catalog.Options{}); err != nil {
		return nil, err
	}
	v.senders = make([]string, len(v.catalog.Messages))
	if v.catalog.IsJ1939(0) {
		v.takeAddresses()
		return v, nil
	}
	if databases, _ := filepath.Glob(filepath.Join(folder, "*.dbc")); len(databases) > 0 {
		return v, v.takeNodes(databases[0])
	}
	return v, v.takeLabels(filepath.Join(folder, "parts.json"))
}

// takeAddresses counts an address on two buses as one sender, as an engine is on both of a truck's.
func (v *vehicle) takeAddresses() {
	v.reference = "addresses"
	for i, m := range v.catalog.Messages {
		if m.ID.Extended() {
			v.senders[i] = fmt.Sprintf("%02X", protocol.Source(m.ID))
		}
	}
}

func (v *vehicle) takeNodes(path string) error {
	v.reference = "DBC"
	db, err := dbc.Load(path, nil)
	if err != nil {
		return err
	}
	for i, m := range v.catalog.Messages {
		if defined := db.Lookup(m.ID); defined != nil && len(defined.Senders) > 0 {
			v.senders[i] = defined.Senders[0]
		}
	}
	return nil
}

func (v *vehicle) takeLabels(path string) error {
	v.reference = "model-labelled"
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var parts struct{ ECUs [][]can.ID }
	if err := json.Unmarshal(data, &parts); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	for i, m := range v.catalog.Messages {
		for _, ids := range parts.ECUs {
			if slices.Contains(ids, m.ID) {
				v.senders[i] = ids[0].String()
			}
		}
	}
	return nil
}

func (v *vehicle) periodic() (messages []sender.Message) {
	for i, m := range v.catalog.Messages {
		if m.Beat() > 1 {
			messages = append(messages, sender.Message{Index: i, Period: m.Period})
		}
	}
	return messages
}

func (v *vehicle) seconds() (seconds float64) {
	for _, drive := range v.drives {
		seconds += time.Duration(drive.Duration()).Seconds()
	}
	return seconds
}

func (v *vehicle) printGroups(groups [][]int) {
	for _, group := range groups {
		for _, i := range group {
			fmt.Printf(" %v(%s)", v.catalog.Messages[i].ID, v.senders[i])
		}
		fmt.Println()
	}
}
