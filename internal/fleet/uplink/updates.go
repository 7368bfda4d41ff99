package uplink

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/output"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

const (
	// updateFolder has the latest update of each open alert that the hub did not get, named by its ID.
	updateFolder = "updates"
	// An incident is told again after a tenth of its age, within these bounds. So the hub
	// has at least nine tenths of it, and one that lasts all day costs some 2 MB.
	shortestUpdatePause, longestUpdatePause = time.Second, time.Minute
	// mostUpdateFiles bound what a vehicle leaves on its disk over many runs without a hub.
	mostUpdateFiles = 256
)

// updater keeps the hub's picture of open incidents up to date. Only the latest
// state of each matters, so updates do not queue in the spool.
type updater struct {
	uplink  *Uplink
	folder  string
	encoder *output.Encoder
	// open has the incidents by their numbers.
	open map[int]*updateState
}

type updateState struct {
	opened, due time.Time
	// told is the [incident.Incident.Update] that was last sent or saved.
	told int
}

func (u *Uplink) update(ctx context.Context) {
	p := &updater{uplink: u, folder: filepath.Join(u.opts.Folder, updateFolder), encoder: output.JSON.Encoder(output.Options{})}
	for fleet.Pause(ctx, shortestUpdatePause) {
		p.tellOpen(ctx, u.opts.Guard.OpenIncidents())
		p.sendSaved(ctx)
	}
}

func (p *updater) tellOpen(ctx context.Context, incidents []incident.Incident) {
	now, open := time.Now(), map[int]*updateState{}
	for _, in := range incidents {
		state := p.open[in.Number]
		if state == nil {
			state = &updateState{opened: now}
		}
		open[in.Number] = state
		if in.Update == 0 || in.Update == state.told || now.Before(state.due) {
			continue
		}
		state.told, state.due = in.Update, now.Add(min(now.Sub(state.opened)/10, longestUpdatePause))
		if !p.tell(ctx, in) {
			state.told = 0
		}
	}
	for number := range p.open {
		if open[number] == nil { // its closing record tells all
			_ = os.Remove(filepath.Join(p.folder, p.uplink.id(number)))
		}
	}
	p.open = open
}

// tell reports whether the update is done with. That of an alert is saved if the hub is out of
// reach, so that an attack is told whole even if the power goes before the link comes back.
func (p *updater) tell(ctx context.Context, in incident.Incident) bool {
	line, err := p.encoder.Encode(in)
	if err != nil {
		return true
	}
	request := p.uplink.incidentRequest(fleet.PutUpdate, in.Number, line)
	path := filepath.Join(p.folder, request.ID)
	if !p.uplink.link.troubled() && p.send(ctx, request) {
		_ = os.Remove(path) // there rarely is one
		return true
	}
	if in.Severity != detector.Alert || os.MkdirAll(p.folder, 0o700) != nil {
		return false
	}
	if saved, _ := os.ReadDir(p.folder); len(saved) >= mostUpdateFiles {
		return false
	}
	return writeFile(path, request.Encode()) == nil
}

// send reports whether the hub has answered for good. One of the first release refuses all updates.
func (p *updater) send(ctx context.Context, request fleet.Request) bool {
	_, err := p.uplink.link.ask(ctx, request)
	_, refused := errors.AsType[refusal](err)
	return err == nil || refused
}

// sendSaved sends what this run or an earlier one saved.
func (p *updater) sendSaved(ctx context.Context) {
	if p.uplink.link.troubled() {
		return
	}
	saved, _ := os.ReadDir(p.folder)
	for _, file := range saved {
		path := filepath.Join(p.folder, file.Name())
		request, err := readRequest(path)
		if mayYetBeRead(err) {
			continue
		}
		if info, gone := file.Info(); gone == nil {
			request.Age = time.Since(info.ModTime())
		}
		if err == nil && !p.send(ctx, request) {
			return
		}
		_ = os.Remove(path)
	}
}
