//go:build !nofleet && !nohub

package doctest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/expand"

	"github.com/canwarden/canwarden/internal/source/bus/bustest"
)

// liveLog is what every bus carries.
const liveLog = "attacked.log"

// fewMessages have signals that follow each other, and those that the stock's attacks aim at.
const fewMessages = "0C0,0D4,320"

var (
	errNoStandIn = errors.New("the test has no stand-in")

	liveBus        = regexp.MustCompile(`^((v|vx|sl)?can\d+$|slcan:|/dev/|COM\d)`)
	outputURL      = regexp.MustCompile(`^((?:[a-z]+:)?([a-z]+)://)[^/]+(.*)`)
	formatPath     = regexp.MustCompile(`^([a-z]+:)?([/~].*|\.\..*)`)
	loopbackURL    = regexp.MustCompile(`nats://127\.0\.0\.1:\d+`)
	takesIncident  = regexp.MustCompile(`^fleet (evidence|show|mark|comment|propose|accept)$`)
	networks       = regexp.MustCompile(`all|indra|plstm|repnet|canet`)
	largestNetwork = regexp.MustCompile(`all|plstm`)
)

// standIn turns a call towards things that the test has set up, and makes it brief.
func (s *session) standIn(c *call) error {
	if c.has("help") {
		return nil
	}
	if err := s.standInForBuses(c); err != nil {
		return err
	}
	if takesIncident.MatchString(c.path) {
		return fmt.Errorf("%w for an incident's random name", errNoStandIn)
	}
	if c.has("set-aside-in") {
		return fmt.Errorf("%w for a log that fails once and then works", errNoStandIn)
	}
	if c.path == "worker" || strings.HasPrefix(c.path, "fleet") {
		if _, err := s.hubURL(); err != nil {
			return err
		}
		c.drop("state")
	}
	c.drop("hub-ca") // the page's hub has no TLS
	for i := range c.options {
		if err := s.standInForValue(&c.options[i]); err != nil {
			return err
		}
	}
	for i, arg := range c.args {
		c.args[i] = s.confine(arg)
	}
	if c.path == "hub" && !c.has("print-nats-config") {
		c.set("listen", "0")
		c.set("nats-listen", "0")
	}
	s.shorten(c)
	return nil
}

// shorten cuts the work that only repeats itself.
func (s *session) shorten(c *call) {
	// What eval exports, or is given scores for, must stay whole for the examples around it.
	if c.path == "eval" && !s.showsOutput && !c.has("scores", "export", "export-scores") {
		if !c.has("forge") && !attackedLog.MatchString(strings.Join(c.args, " ")) {
			c.set("forge", "1") // one round has every kind of attack
		}
		if !c.has("ids", "model", "sender") {
			c.set("ids", fewMessages)
		}
	}
	if c.path == "plug" || !c.names(networks) {
		return
	}
	c.drop("budget")
	c.set("steps", "2")
	if c.names(largestNetwork) {
		c.options = append(c.options, option{name: "set", value: "plstm.units=8"})
	}
	if c.path == "eval" {
		c.set("ids", "320") // a slow message, since the networks judge each frame
	}
}

// names reports whether --detectors has a match.
func (c *call) names(detectors *regexp.Regexp) bool {
	return slices.ContainsFunc(c.options, func(o option) bool { return o.name == "detectors" && detectors.MatchString(o.value) })
}

func (s *session) standInForBuses(c *call) error {
	switch {
	case c.has("config"):
		return fmt.Errorf("%w for what a config file names", errNoStandIn)
	case c.path == "learn" && slices.ContainsFunc(c.args, func(arg string) bool {
		return liveBus.MatchString(arg) || !s.holds(arg) && c.has("learn-for")
	}):
		return fmt.Errorf("%w for minutes of live traffic", errNoStandIn)
	case c.path == "watch" && !slices.Equal(c.args, []string{"-"}):
		if !c.has("replay") && len(c.args) > 0 {
			c.args = nil
			c.set("replay", liveLog)
		}
		c.set("speed", "1000")
	case c.path == "plug":
		port := filepath.Join(must(os.MkdirTemp(s.folder, "dev")), "tty")
		adapter, err := bustest.PlugSerial(port, bustest.Lawicel)
		if err != nil {
			return err
		}
		s.t.Cleanup(func() { adapter.Close() })
		c.args = []string{"slcan:" + port}
		c.drop("status-led", "alert-led", "switch")
		if !c.has("state") {
			c.set("state", "/var/lib/canwarden")
		}
	}
	return nil
}

func (s *session) standInForValue(o *option) (err error) {
	url := outputURL.FindStringSubmatch(o.value)
	switch {
	case o.name == "hub":
		o.value, err = s.hubURL()
	case o.placeholder == "address":
		o.value = "0"
	case (o.name == "syslog" || o.name == "webhook") && url != nil && s.receivers[url[2]] != "":
		o.value = url[1] + s.receivers[url[2]] + url[3]
	case strings.Contains(o.placeholder, "URL") || strings.Contains(o.value, "://") || o.placeholder == "command":
		err = fmt.Errorf("%w for --%s", errNoStandIn, o.name)
	default:
		o.value = s.confine(o.value)
	}
	return err
}

// confine moves a path that leaves the folder into it, and makes its parent.
func (s *session) confine(word string) string {
	match := formatPath.FindStringSubmatch(word)
	if match == nil || strings.HasPrefix(match[2], s.folder) {
		return word
	}
	path := filepath.Join(s.folder, filepath.Clean("/"+match[2]))
	_ = os.MkdirAll(filepath.Dir(path), 0o755) // the command's error tells
	return match[1] + path
}

func (s *session) holds(name string) bool {
	_, err := os.Stat(filepath.Join(s.folder, name))
	return err == nil
}

// environment has nothing of the tester's own. The logs are small, so garbage may pile up.
func (s *session) environment() []string {
	return []string{"HOME=" + s.folder, "TMPDIR=" + s.folder, "SSL_CERT_FILE=" + filepath.Join(s.folder, "our-ca.pem"), "GOGC=400"}
}

func (s *session) shellEnvironment() expand.Environ { return expand.ListEnviron(s.environment()...) }
