package access

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats.go"

	"github.com/canwarden/canwarden/internal/fleet"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestTLSBeyondLoopback(t *testing.T) {
	for url, secure := range map[string]bool{
		"127.0.0.1:4222": false, "nats://localhost:1,nats://[::1]:2": false,
		"nats://hub.example:4222": true, "127.0.0.1:1, hub.example": true, "nats://127.0.0.1@hub.example": true,
	} {
		var options nats.Options
		for _, option := range must(Target{URL: url}.Options()) {
			_ = option(&options)
		}
		if options.Secure != secure {
			t.Errorf("%s: TLS is required: %t", url, options.Secure)
		}
	}
	if shown := (Target{URL: "nats://me:secret@hub.example:1"}).String(); shown != "nats://hub.example:1" {
		t.Errorf("shown as %s", shown)
	}
}

func TestCredentialsHoweverSaved(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "a.creds")
	made := must(must(OpenAuthority(filepath.Join(folder, "keys"))).Fleet.Administrator("root"))
	if err := made.Save(path); err != nil || runtime.GOOS != "windows" && must(os.Stat(path)).Mode() != 0o600 {
		t.Fatalf("not saved as a secret: %v", err)
	}
	plain := must(os.ReadFile(path))
	wide := []byte{0xFF, 0xFE}
	for _, b := range plain {
		wide = append(wide, b, 0)
	}
	for name, data := range map[string][]byte{
		"pasted": bytes.ReplaceAll(plain, []byte("\n"), []byte(" \r\n\t")), "UTF-16": wide, "half": plain[:len(plain)/2], "empty": nil,
	} {
		_ = os.WriteFile(path, data, 0o600)
		c, err := Load(path)
		if whole := len(data) >= len(plain); whole != (err == nil) || whole && (c.Name != "root" || c.Role != fleet.AdminRole) {
			t.Errorf("%s: %+v, %v", name, c, err)
		}
	}
	signature := must(made.Sign([]byte("a")))
	if !Verify(made.Key, []byte("a"), signature) || Verify(made.Key, []byte("b"), signature) || Verify(must(NewKey()).Key, []byte("a"), signature) {
		t.Error("a signature holds for another request or key, or not for its own")
	}
}

func TestKeysAreNeverReplaced(t *testing.T) {
	path := filepath.Join(t.TempDir(), "keys")
	if first := must(OpenAuthority(path)); first.ServerConfig("") != must(OpenAuthority(path)).ServerConfig("") {
		t.Error("the keys changed")
	}
	for content, want := range map[string]string{"": "restore it from a backup", `{"format":2}`: "newer release"} {
		_ = os.WriteFile(path, []byte(content), 0o600)
		if _, err := OpenAuthority(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", content, err)
		}
	}
}

func TestManyRevocationsFitAToken(t *testing.T) {
	now := time.Now()
	revoked := []fleet.Member{{Key: must(NewKey()).Key, Role: fleet.AdminRole, Revoked: now.AddDate(-1, 0, 0)}}
	for i := range 3 * mostRevocations {
		key := []byte(revoked[0].Key)
		key[1], key[2], key[3] = 'a'+byte(i%26), 'a'+byte(i/26%26), 'a'+byte(i/676)
		revoked = append(revoked, fleet.Member{Key: string(key), Role: fleet.VehicleRole, Revoked: now.Add(time.Duration(i))})
	}
	token := must(must(OpenAuthority(filepath.Join(t.TempDir(), "keys"))).AccountToken(revoked))
	listed := must(jwt.DecodeAccountClaims(token)).Revocations
	if !listed.IsRevoked(revoked[0].Key, now) || !listed.IsRevoked(revoked[len(revoked)-1].Key, now.Add(time.Hour)) {
		t.Error("the administrator or the latest vehicle is missing")
	}
}
