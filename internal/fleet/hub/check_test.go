package hub

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/output"
)

const goodIncident = `{"state":"open","number":1,"severity":"alert","kind":"flood","ids":["0D0"],"start":1.5,"evidence":[{"id":"0D0","bits":"FF"}]}`

func TestIncidentsAreChecked(t *testing.T) {
	if _, err := parseIncident([]byte(goodIncident)); err != nil {
		t.Fatal(err)
	}
	for _, edit := range [][2]string{
		{"open", "ajar"}, {"alert", "a.>"}, {"flood", "<b>"}, {`"number":1`, `"number":0`}, {"1.5", "1e300"}, {`["0D0"]`, `["xyz"]`},
		{`["0D0"]`, "[" + strings.Repeat(`"001",`, mostListed) + `"002"]`}, {"}]}", "}]}" + strings.Repeat(" ", maxIncident)},
	} {
		if _, err := parseIncident([]byte(strings.Replace(goodIncident, edit[0], edit[1], 1))); err == nil {
			t.Errorf("%.40s in place of %s is accepted", edit[1], edit[0])
		}
	}
}

// FuzzRequest holds that whatever passes the checks is small, and can be stored and output.
func FuzzRequest(f *testing.F) {
	file := fleet.Blob{SHA256: strings.Repeat("a", 64), Size: 1, Parts: 1}
	for _, r := range []fleet.Request{
		{Op: fleet.PutIncident, ID: "a-1", Age: -1, Payload: []byte(goodIncident)},
		{Op: fleet.PutHeartbeat, Heartbeat: fleet.Heartbeat{Refused: strings.Repeat("é", 9000), Problems: make([]string, 9000)}},
		{Op: fleet.PutClipPart, File: file}, {Op: fleet.PutClip, ID: "a-1", File: file},
	} {
		f.Add(r.Encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := fleet.ParseRequest(data)
		if err != nil || check(&r) != nil {
			return
		}
		if beat, _ := json.Marshal(r.Heartbeat); r.Op == fleet.PutHeartbeat && len(beat) > 20<<10 {
			t.Errorf("a heartbeat of %d bytes", len(beat))
		}
		if (r.Op == fleet.PutClip || r.Op == fleet.PutClipPart) && strings.ContainsAny(r.File.SHA256, ".*> ") {
			t.Errorf("%q becomes part of a subject", r.File.SHA256)
		}
		in, err := parseIncident(r.Payload)
		if err != nil || r.Op != fleet.PutIncident {
			return
		}
		stored, err := json.Marshal(in)
		if err == nil {
			err = json.Unmarshal(stored, &in)
		}
		if err != nil || r.Age < 0 {
			t.Errorf("age %v, %v", r.Age, err)
		}
		for _, format := range output.Formats() {
			if _, err := format.Encoder(output.Options{}).Encode(in); err != nil {
				t.Errorf("%s: %v", format.Name, err)
			}
		}
	})
}

func TestAllowances(t *testing.T) {
	l, now := ledger{accounts: map[string]*account{}}, time.Now()
	for i := range mostPerVehicle + 1 {
		if l.enter("noisy") != (i < mostPerVehicle) {
			t.Errorf("request %d at once", i+1)
		}
	}
	l.enter("calm")
	accepted := 0
	for range 20_000 {
		if l.charge("noisy", fleet.PutIncident, 1, now) == nil {
			accepted++
		}
	}
	if accepted != dailyIncidents/leastCharge {
		t.Errorf("%d records were accepted at once", accepted)
	}
	for what, err := range map[string]error{
		"another vehicle": l.charge("calm", fleet.PutIncident, 1, now),
		"a heartbeat":     l.charge("noisy", fleet.PutHeartbeat, 1, now),
		"evidence":        l.charge("noisy", fleet.PutClipPart, 1, now),
		"a minute later":  l.charge("noisy", fleet.PutIncident, 1, now.Add(time.Minute)),
	} {
		if err != nil {
			t.Errorf("%s: %v", what, err)
		}
	}
}

func TestListenerStaysOnLoopback(t *testing.T) {
	for address, want := range map[string]string{
		"4222": "", ":4222": "", "localhost:0": "", "[::1]:4222": "", "127.0.0.2:1": "",
		"0.0.0.0:4222": "needs TLS", "[::]:4222": "needs TLS", "localhost.example:1": "needs TLS", "": "no address", "99999": "no address",
	} {
		options, err := Listener{Address: address}.options()
		if want == "" && (err != nil || options.Host == "") || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: %v, want %q", address, err, want)
		}
	}
}
