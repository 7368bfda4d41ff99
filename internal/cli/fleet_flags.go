//go:build !nofleet

package cli

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/canwarden/canwarden/internal/fleet/client"
)

const (
	hubAuthoritiesUsage = "PEM `file` of the authorities to trust for the hub (default: the system's)"
	hubFolderDefault    = " (default: ~/.local/state/canwarden/hub)"
)

// stateFolder is the one that systemd gives a service, or else the user's.
func stateFolder() string {
	if folder, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); folder != "" {
		return folder
	}
	home, _ := os.UserHomeDir()
	return filepath.Join(cmp.Or(os.Getenv("XDG_STATE_HOME"), filepath.Join(home, ".local", "state")), "canwarden")
}

func defaultHubFolder() string { return filepath.Join(stateFolder(), "hub") }

// hubAddressFlags are the way to the hub, for worker and the fleet commands.
type hubAddressFlags struct{ given client.Options }

func (f *hubAddressFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.given.Folder, "state", "", "`folder` of a hub on this machine, which has its URL and credentials"+hubFolderDefault)
	flags.StringVar(&f.given.URL, "hub", "", "`URL` of the hub")
	flags.StringVar(&f.given.Credentials, "hub-creds", "", "credentials `file`, from 'canwarden fleet enrol'")
	flags.StringVar(&f.given.Authorities, "hub-ca", "", hubAuthoritiesUsage)
}

// options heeds the environment unless --state has chosen a hub, since it may be about another.
func (f *hubAddressFlags) options(say, warn func(string)) client.Options {
	o := f.given
	if o.Say, o.Warn = say, warn; o.Folder == "" {
		o.Folder = defaultHubFolder()
		o.URL = cmp.Or(o.URL, os.Getenv("CANWARDEN_HUB"))
		o.Credentials = cmp.Or(o.Credentials, os.Getenv("CANWARDEN_HUB_CREDS"))
		o.Authorities = cmp.Or(o.Authorities, os.Getenv("CANWARDEN_HUB_CA"))
	}
	return o
}

// ageFlag is a duration that may be given in days.
type ageFlag time.Duration

const (
	oneDay = 24 * time.Hour
	// mostDays are a hundred years, well within what a duration can hold.
	mostDays = 36500
)

func (*ageFlag) Type() string { return "age" }

func (a *ageFlag) String() string {
	switch age := time.Duration(*a); {
	case age == 0:
		return "0"
	case age%oneDay == 0:
		return strconv.Itoa(int(age/oneDay)) + "d"
	default:
		return age.String()
	}
}

func (a *ageFlag) Set(text string) error {
	age, err := time.ParseDuration(text)
	if digits, inDays := strings.CutSuffix(text, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(digits, 10, 16)
		age = time.Duration(days) * oneDay
	}
	if err != nil || age < 0 || age > mostDays*oneDay {
		return errors.New("write an age as 90d, 12h or 30m, of 36500d at most")
	}
	*a = ageFlag(age)
	return nil
}

// start is the time that long ago, or zero for no age.
func (a ageFlag) start() time.Time {
	if a == 0 {
		return time.Time{}
	}
	return time.Now().Add(-time.Duration(a))
}
