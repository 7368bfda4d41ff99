//go:build !nofleet && !nohub

package systemtest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/fleet/access"
)

func (s *site) target(name, url string) access.Target {
	return access.Target{URL: url, Credentials: must(access.Load(s.path(name + ".creds")))}
}

func (s *site) dial(name, url string) *nats.Conn {
	conn := must(s.target(name, url).Dial())
	s.t.Cleanup(conn.Close)
	return conn
}

func (s *site) refused(name, url string) bool {
	conn, err := s.target(name, url).Dial()
	if err == nil {
		conn.Close()
	}
	return errors.Is(err, access.ErrRefused)
}

// request is signed with the credentials of holder, and claims to be from vehicle.
func (s *site) request(holder, vehicle string, data []byte) *nats.Msg {
	signature := must(s.target(holder, "").Credentials.Sign(data))
	return &nats.Msg{Subject: fleet.VehicleSubject(vehicle), Data: data, Header: nats.Header{access.SignatureHeader: {signature}}}
}

func (s *site) ask(holder, vehicle string, data []byte) fleet.Answer {
	conn := s.dial(holder, s.door.url())
	defer conn.Close()
	return must(fleet.ParseAnswer(must(conn.RequestMsg(s.request(holder, vehicle, data), patience)).Data))
}

var heartbeat = fleet.Request{Op: fleet.PutHeartbeat}.Encode()

func TestWrongAndRevokedCredentials(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.fleet("enrol", "van", "other")
	s.fleet("enrol", "--role", "worker", "worker")

	elsewhere := must(access.OpenAuthority(s.path("elsewhere.json")))
	stranger := must(access.NewKey())
	check(stranger.Accept(must(elsewhere.Fleet.Issue(fleet.Member{Name: "van", Role: fleet.VehicleRole, Key: stranger.Key}, nil))))
	check(stranger.Save(s.path("stranger.creds")))
	impostor := s.watch("stranger", s.door.url())
	impostor.says("the credentials were refused")
	impostor.stop() // it holds the spool of that name
	if _, err := (access.Target{URL: s.door.url()}).Dial(); !errors.Is(err, access.ErrRefused) {
		t.Errorf("without credentials: %v", err)
	}

	van, worker := s.watch("van", s.door.url()), s.start("worker", "--hub-creds", "worker.creds")
	van.says("reporting to the hub")
	worker.says("is ready")
	s.fleet("revoke", "van", "worker")
	van.says("the credentials were refused")
	if worker.says("the credentials were refused"); worker.wait() != 2 {
		t.Error("a revoked worker does not fail")
	}
	s.awaitVan("is shown as revoked", func(v fleet.Vehicle) bool { return v.Status == fleet.Revoked })

	// Neither a new vehicle of that name nor a restart revives the old credentials.
	s.fleet("enrol", "van", "-o", "successor.creds")
	s.killHub()
	s.startHub()
	if !s.refused("van", s.door.url()) {
		t.Error("revoked credentials work after a restart")
	}
	for holder, vehicle := range map[string]string{"successor": "van", "other": "other"} {
		if answer := s.ask(holder, vehicle, heartbeat); answer.Error != "" {
			t.Errorf("%s: %s", holder, answer.Error)
		}
	}
}

func TestVehicleIsConfinedToItself(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.write("secret.model", betterModel())
	s.fleet("publish", "van", "car.model")
	s.fleet("publish", "other", "secret.model")
	s.fleet("enrol", "van", "other")
	s.fleet("enrol", "--role", "worker", "worker")

	denied := func(holder, what string, try func(*nats.Conn) error) {
		conn := s.dial(holder, s.door.url())
		check(errors.Join(try(conn), conn.FlushTimeout(patience)))
		if err := conn.LastError(); !errors.Is(err, nats.ErrPermissionViolation) {
			t.Errorf("%s may %s: %v", holder, what, err)
		}
	}
	othersInbox := access.Inbox(s.target("other", "").Credentials.Key) + ".>"
	for _, holder := range []string{"van", "worker"} {
		for _, subject := range []string{
			fleet.VehicleSubject("other"), "canwarden.incident.other.x-1.alert", "canwarden.register.model.other",
			access.EnrolSubject, "$JS.API.STREAM.PURGE.CANWARDEN_INCIDENTS", "$JS.API.STREAM.MSG.GET.CANWARDEN_INCIDENTS",
		} {
			denied(holder, "publish on "+subject, func(conn *nats.Conn) error { return conn.Publish(subject, heartbeat) })
		}
		for _, subject := range []string{">", fleet.VehicleSubject("other"), othersInbox, "_INBOX.>"} {
			denied(holder, "hear "+subject, func(conn *nats.Conn) error { _, err := conn.SubscribeSync(subject); return err })
		}
	}
	denied("van", "read models", func(conn *nats.Conn) error {
		return conn.Publish("$JS.API.DIRECT.GET.CANWARDEN_MODELS.canwarden.model.x.0", nil)
	})

	// NATS does not check where an answer is asked to go, so the hub must.
	before := s.stream("CANWARDEN_HEARTBEATS").State.LastSeq
	conn := s.dial("van", s.door.url())
	misdirected := s.request("van", "van", heartbeat)
	for _, misdirected.Reply = range []string{"canwarden.heartbeat.other", strings.TrimSuffix(othersInbox, ">") + "x"} {
		check(conn.PublishMsg(misdirected))
	}
	s.hub.says("van: it wants the answer in an inbox that is not its own")
	if after := s.stream("CANWARDEN_HEARTBEATS").State.LastSeq; after != before {
		t.Errorf("%d heartbeats were written", after-before)
	}

	for owner, mayRead := range map[string]bool{"van": true, "other": false} {
		file := s.ask(owner, owner, heartbeat).Release.File
		answer := s.ask("van", "van", fleet.Request{Op: fleet.GetModelPart, File: file}.Encode())
		if file.Parts == 0 || len(answer.Payload) > 0 != mayRead || answer.Final == mayRead {
			t.Errorf("van asks for the model of %s, and gets %d bytes and %q", owner, len(answer.Payload), answer.Error)
		}
	}
}

func TestWhatVehiclesSendIsUntrusted(t *testing.T) {
	s := newSite(t)
	s.startHub()
	s.fleet("enrol", "van")
	report := func(id, line string) []byte {
		return fleet.Request{Op: fleet.PutIncident, ID: id, Payload: []byte(line)}.Encode()
	}
	const sly = `{"state":"open","number":1,"severity":"alert","kind":"flood","vehicle":"other","bus":"\u001b[2J","summary":"a\nALERT b"}`
	for what, data := range map[string][]byte{"no JSON": []byte("\x00"), "a wildcard": report("x.>", sly), "no incident": report("x-1", "[]")} {
		if answer := s.ask("van", "van", data); !answer.Final {
			t.Errorf("%s is answered with %+v", what, answer)
		}
	}
	if answer := s.ask("van", "van", []byte(`{"format":2}`)); answer.Final || !strings.Contains(answer.Error, "newer release") {
		t.Errorf("a newer vehicle must keep its record, but is answered with %+v", answer)
	}
	s.ask("van", "van", report("x-1", sly))
	s.ask("van", "van", fleet.Request{Op: fleet.PutHeartbeat, Heartbeat: fleet.Heartbeat{Model: "\x1b[2J", Version: 1, Problems: []string{"\x1b[2J"}}}.Encode())
	if listed := s.incidents(); len(listed) != 1 || listed[0].Vehicle != "van" {
		t.Errorf("the hub has %+v", listed)
	}
	eventually(t, "the hub prints it", func() bool { return strings.Contains(s.hub.stdout.String(), "van:") })
	for _, text := range []string{s.fleet("incidents"), s.fleet("vehicles"), s.hub.stdout.String()} {
		if strings.Contains(text, "\x1b") || strings.Contains(text, "\nALERT b") || !strings.Contains(text, `\x1b[2J`) {
			t.Errorf("a vehicle's text is not escaped in %q", text)
		}
	}
}

func TestServerWithoutAccounts(t *testing.T) {
	s := newSite(t)
	_, address := s.startNATS("open", "")
	s.startHub("--nats", address)
	s.hub.says("asks for no credentials")
	s.fleet("enrol", "van", "other")
	s.watch("van", s.door.url()).says("reporting to the hub")
	if answer := s.ask("van", "other", heartbeat); !strings.Contains(answer.Error, "not the credentials of the vehicle other") {
		t.Errorf("van poses as another, and is answered with %+v", answer)
	}
	s.run(0, "fleet", "revoke", "other").says("does not manage the NATS server's accounts")
	if answer := s.ask("other", "other", heartbeat); answer.Error != "other is revoked" {
		t.Errorf("a revoked vehicle is answered with %+v", answer)
	}
}

func TestServerWithAPassword(t *testing.T) {
	s := newSite(t)
	_, address := s.startNATS("plain", "authorization: {user: fleet, password: sesame}")
	s.startHub("--nats", "nats://fleet:sesame@"+address)
	s.hub.says("does not use the hub's accounts")
	enrolled := s.run(0, "fleet", "enrol", "van")
	van := s.watch("van", "nats://fleet:sesame@"+address)
	van.says("reporting to the hub")
	s.fleet("revoke", "van")
	van.says("van is revoked")
	if said := s.hub.stderr.String() + enrolled.stderr.String() + van.stderr.String(); strings.Contains(said, "sesame") {
		t.Errorf("the password is printed:\n%s", said)
	}
}

func TestServerWithItsOwnAccounts(t *testing.T) {
	s := newSite(t)
	theirs := must(access.OpenAuthority(s.path("theirs.json")))
	check(must(theirs.Fleet.Administrator("service")).Save(s.path("service.creds")))
	var keys struct{ Seeds struct{ Fleet string } }
	check(json.Unmarshal([]byte(s.read("theirs.json")), &keys))
	s.write("account.nk", []byte(keys.Seeds.Fleet+"\r\n"))
	_, address := s.startNATS("theirs", theirs.ServerConfig("accounts"))

	s.run(2, "hub", "--listen", "0", "--nats", address).says("refuses the hub; add the lines")
	s.startHub("--nats", address, "--nats-creds", "service.creds", "--nats-signing-key", "account.nk")
	s.fleet("enrol", "van")
	s.watch("van", s.door.url()).says("reporting to the hub")
}

func TestTLS(t *testing.T) {
	s := newSite(t)
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	s.write("hub.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))}))
	s.write("hub.key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))}))
	s.startHub("--tls-cert", "hub.pem", "--tls-key", "hub.key")
	s.run(2, "fleet", "vehicles", "--hub", "tls://"+s.address).says("unknown authority.*--hub-ca")
	s.fleet("enrol", "van")
	s.watch("van", "tls://"+s.address, "--hub-ca", "hub.pem").says("reporting to the hub at tls://")

	s.killHub()
	s.startHub()
	s.run(2, "fleet", "vehicles", "--hub-ca", "hub.pem").says("offers no TLS")
}
