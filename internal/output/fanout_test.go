package output

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/pipeline/incident"
)

func numbered(number int, severity detector.Severity) incident.Incident {
	return incident.Incident{Number: number, Severity: severity}
}

func TestAStuckReceiverHoldsUpNobodyAndKeepsTheAlerts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var warnings []string
		var fast, slow []int
		fanout, stuck := NewFanout(func(text string) { warnings = append(warnings, text) }), make(chan struct{})
		fanout.Add("slow", WriterFunc(func(in incident.Incident) error { <-stuck; slow = append(slow, in.Number); return nil }))
		fanout.Add("fast", WriterFunc(func(in incident.Incident) error { fast = append(fast, in.Number); return nil }))
		for number := range 3000 {
			severity := detector.Notice
			if number%100 == 0 {
				severity = detector.Alert
			}
			_ = fanout.Write(numbered(number, severity))
			synctest.Wait()
		}
		if want := (Status{Name: "slow", Dropped: 1976, Waiting: 1024}); len(fast) != 3000 || fanout.Statuses()[0] != want {
			t.Errorf("fast got %d; slow is %+v", len(fast), fanout.Statuses()[0])
		}
		close(stuck)
		if err := fanout.Close(time.Second); err == nil || err.Error() != "slow missed 1,976 of 3,000 records" {
			t.Errorf("closing: %v", err)
		}
		if alerts := slices.DeleteFunc(slow, func(n int) bool { return n%100 != 0 }); len(alerts) != 30 || len(warnings) != 1 {
			t.Errorf("alerts %v, warnings %q", alerts, warnings)
		}
	})
}

func TestAFailedRecordIsTriedAgainAndARefusedOneIsNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var warnings []string
		var got []int
		fanout, mended := NewFanout(func(text string) { warnings = append(warnings, text) }), time.Now().Add(time.Hour)
		fanout.Add("disk", WriterFunc(func(in incident.Incident) error {
			switch {
			case time.Now().Before(mended):
				return errors.New("no space left on device")
			case in.Number == 2:
				return ErrRefused
			}
			got = append(got, in.Number)
			return nil
		}))
		for number := range 4 {
			_ = fanout.Write(numbered(number, detector.Alert))
		}
		time.Sleep(time.Hour + longestPause + time.Second)
		synctest.Wait()
		if !slices.Equal(got, []int{0, 1, 3}) || len(warnings) != 4 || !strings.Contains(warnings[0], "no space") || warnings[1] != "disk works again" {
			t.Errorf("got %v, warnings %q", got, warnings)
		}
		_ = fanout.Close(time.Second)
	})
}

func TestClosingGivesUpOnAHungReceiver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fanout, hung := NewFanout(func(string) {}), make(chan struct{})
		defer close(hung)
		fanout.Add("hook", WriterFunc(func(incident.Incident) error { <-hung; return nil }))
		_ = fanout.Write(injection())
		if err := fanout.Close(time.Second); fmt.Sprint(err) != "hook missed 1 of 1 record" {
			t.Errorf("closing: %v", err)
		}
	})
}

func TestLogFileMendsATornLineAndRotates(t *testing.T) {
	log := LogFile{Path: filepath.Join(t.TempDir(), "incidents"), Limit: 20}
	if err := os.WriteFile(log.Path, []byte("one\ntw"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, record := range []string{"three\n", "four\n", "five\n"} {
		must(log.Write([]byte(record)))
	}
	if old, now := string(must(os.ReadFile(log.Path+".1"))), string(must(os.ReadFile(log.Path))); old != "one\ntw\nthree\nfour\n" || now != "five\n" {
		t.Errorf("files hold %q and %q", old, now)
	}
	if err := (LogFile{Path: filepath.Join(log.Path, "below")}).check(); err == nil || !strings.HasPrefix(err.Error(), "cannot write ") {
		t.Errorf("checking: %v", err)
	}
}
