package output

import (
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func TestTargetsHaveLastingNamesWithoutSecrets(t *testing.T) {
	t.Chdir(t.TempDir())
	targets := Targets{
		Files: []string{"all.json", "EVE:eve.json"}, Syslogs: []string{"ocsf:tcp://127.0.0.1", "localhost:514"},
		Webhooks: []string{"text:https://me:secret@127.0.0.1:8443/secret?secret"},
	}
	var names []string
	err := targets.Open(Options{}, func(name string, _ Writer) { names = append(names, name) })
	if want := []string{"all.json", "eve.json", "syslog tcp://127.0.0.1", "syslog localhost:514", "webhook 127.0.0.1:8443"}; err != nil || !slices.Equal(names, want) {
		t.Errorf("got %q, %v", names, err)
	}
}

func TestMistakenTargetsAreRefusedAtTheStart(t *testing.T) {
	t.Chdir(t.TempDir())
	_ = os.WriteFile("two-lines", []byte("one\r\ntwo\r\n"), 0o600)
	for want, targets := range map[string]Targets{
		`there is no format "cef"`:           {Files: []string{"cef:out.log"}},
		"--format":                           {Files: []string{"json:-"}},
		"names no file":                      {Files: []string{"eve:"}},
		"absent: cannot read it":             {TokenFile: "absent"},
		"on one line":                        {TokenFile: "two-lines"},
		"--webhook only":                     {Files: []string{"teams:out.log"}},
		"needs --output-cert":                {KeyFile: "two-lines"},
		"two-lines is no client certificate": {CertificateFile: "two-lines"},
		"no certificate":                     {AuthoritiesFile: "two-lines"},
	} {
		if err := targets.Open(Options{}, func(string, Writer) {}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v, want %q", targets, err, want)
		}
	}
}

// cramped is a file on a disk with room for so many more bytes.
type cramped struct {
	strings.Builder
	room int
}

func (c *cramped) Write(data []byte) (int, error) {
	n, _ := c.Builder.Write(data[:min(len(data), c.room)])
	if c.room -= n; n < len(data) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

func TestARecordThatBrokeOffIsCompletedAndNotRepeated(t *testing.T) {
	var out cramped
	w := JSON.Writer(&out, Options{})
	for range 2 {
		for w.Write(injection()) != nil {
			out.room += 100
		}
	}
	if line := encode(t, "json", injection()); out.String() != line+line {
		t.Errorf("got %s", &out)
	}
}
