package recorder

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/canlog"
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

const second, epoch = int64(time.Second), 1_700_000_000 * int64(time.Second)

// play records a frame each millisecond, and an alert at some of the seconds.
func play(r *Recorder, from, to int64, alerts ...int64) {
	for now := from * second; now < to*second; now += second / 1000 {
		r.Add(&can.Frame{Time: epoch + now, Bus: "can0", ID: 0x123, Len: 8})
		if now%second == 0 && slices.Contains(alerts, now/second) {
			r.Alert(incident.Incident{Number: int(now / second), Kind: detector.Flood, Raised: incident.Time(epoch + now)})
		}
		if r.Advance(epoch + now); now%second == 0 {
			synctest.Wait()
		}
	}
}

func open(t *testing.T, opts Options) *Recorder {
	t.Helper()
	r, err := New(opts)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func read(t *testing.T, paths ...string) (frames []can.Frame) {
	t.Helper()
	for _, path := range paths {
		log, err := canlog.Open(path, canlog.Options{Warn: func(text string) { t.Error(text) }})
		if err != nil {
			t.Fatal(err)
		}
		for log.Next() {
			frames = append(frames, *log.Frame())
		}
		_ = log.Close()
	}
	return frames
}

func TestTheLimitHoldsAcrossRunsAndSparesOtherFiles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		folder := t.TempDir()
		own := filepath.Join(folder, trafficFolder, "my-drive.log")
		for _, from := range []int64{500, 0} { // the clock went back between the runs
			r := open(t, Options{Folder: folder, Limit: LeastLimit, Traffic: true, Alerts: true})
			_ = os.WriteFile(own, nil, 0o600)
			play(r, from, from+40, from+10, from+20, from+30)
			r.Close()
		}
		all, _ := filepath.Glob(filepath.Join(folder, "*", "*"))
		var size int64
		for _, path := range all {
			info, _ := os.Stat(path)
			size += info.Size()
		}
		frames := read(t, Logs(folder)...)
		span := frames[len(frames)-1].Time - frames[0].Time
		if size > LeastLimit || size < LeastLimit*3/4 || !slices.Contains(all, own) || span != int64(len(frames)-1)*second/1000 || frames[0].Time > epoch+40*second {
			t.Errorf("%d bytes in %q; %d frames in %d ns", size, all, len(frames), span)
		}
	})
}

func TestAlertsCloseTogetherShareAClip(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		saved := map[int]string{}
		r := open(t, Options{Folder: t.TempDir(), Limit: 1e9, Alerts: true, Saved: func(in incident.Incident, path string) { saved[in.Number] = path }})
		play(r, 0, 52, 30, 33, 50)
		r.Close()
		if saved[30] != saved[33] || filepath.Base(saved[50]) != "00000002-20231114T221410Z-flood.log" {
			t.Fatalf("saved %v", saved)
		}
		for number, want := range map[int][2]int64{30: {15, 38}, 50: {35, 52}} {
			frames := read(t, saved[number])
			near := func(f can.Frame) int64 { return (f.Time - epoch + second/2) / second }
			if got := [2]int64{near(frames[0]), near(frames[len(frames)-1])}; got != want {
				t.Errorf("the clip of %d spans %v, want %v", number, got, want)
			}
		}
	})
}

func TestAStalledDiskCostsFramesAndLeavesAMark(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var said []string
		folder, stalled := t.TempDir(), make(chan struct{})
		r := open(t, Options{
			Folder: folder, Limit: 1e9, Traffic: true, Warn: func(text string) { said = append(said, text) },
			Create: func(path string) (File, error) { <-stalled; return createFile(path) },
		})
		play(r, 0, 40)
		close(stalled)
		play(r, 40, 42)
		r.Close()
		frames := read(t, Logs(folder)...)
		mark := slices.IndexFunc(frames, func(f can.Frame) bool { return f.ReportsLoss() })
		if dropped := r.Status().Dropped; dropped == 0 || int(dropped)+len(frames)-1 != 42_000 || frames[mark].Time-frames[mark-1].Time < second {
			t.Errorf("%d frames kept and %d dropped", len(frames), dropped)
		}
		if len(said) != 2 || !strings.Contains(said[0], "too slow") {
			t.Errorf("said %q", said)
		}
	})
}

func TestATornLogIsMendedAtTheNextStart(t *testing.T) {
	const line = "(1.000000) can0 123#1122\n"
	for torn, want := range map[string]string{line + line[:22]: line, line + strings.Repeat("\x00", 200_000): line, line[:9]: ""} {
		folder := t.TempDir()
		path := filepath.Join(folder, trafficFolder, "00000007-20231114T221410Z.log")
		_ = os.Mkdir(filepath.Dir(path), 0o700)
		_ = os.WriteFile(path, []byte(torn), 0o600)
		open(t, Options{Folder: folder, Limit: LeastLimit, Traffic: true}).Close()
		if got, err := os.ReadFile(path); string(got) != want || (err != nil) != (want == "") {
			t.Errorf("got %.60q, %v", got, err)
		}
	}
}
