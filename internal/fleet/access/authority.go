package access

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/canwarden/canwarden/internal/fleet"
)

// mostRevocations keep an account's token well within the 1 MB that NATS allows it.
const mostRevocations = 5000

// Issuer gives credentials their tokens.
type Issuer struct {
	account string
	signer  nkeys.KeyPair
}

// LoadIssuer reads the seed of a signing key of the account that user belongs to.
func LoadIssuer(path string, user *Credentials) (*Issuer, error) {
	data, err := readText(path)
	if err != nil {
		return nil, err
	}
	signer, err := jwt.ParseDecoratedNKey(data)
	if err != nil || nkeys.CompatibleKeyPair(signer, nkeys.PrefixByteAccount) != nil {
		return nil, fmt.Errorf("%s holds no account's seed, which is a line that begins with SA", path)
	}
	return &Issuer{user.account, signer}, nil
}

// Issue returns a token. It lets m publish on the subjects and hear its own
// inbox, or without subjects do anything.
func (i *Issuer) Issue(m fleet.Member, subjects []string) (string, error) {
	if !nkeys.IsValidPublicUserKey(m.Key) {
		return "", fmt.Errorf("%.64q is no user's public key", m.Key)
	}
	claims := jwt.NewUserClaims(m.Key)
	claims.Name = m.Name
	claims.Tags.Add(roleTag + string(m.Role))
	if signer, _ := i.signer.PublicKey(); signer != i.account {
		claims.IssuerAccount = i.account
	}
	if len(subjects) > 0 {
		claims.Pub.Allow.Add(subjects...)
		claims.Sub.Allow.Add(Inbox(m.Key) + ".>")
	}
	if m.Role == fleet.VehicleRole {
		claims.Subs, claims.NatsLimits.Payload = 4, fleet.MaxRequest
	}
	return claims.Encode(i.signer)
}

// Administrator returns new credentials that may do anything in the account.
func (i *Issuer) Administrator(name string) (*Credentials, error) {
	c, err := NewKey()
	if err != nil {
		return nil, err
	}
	token, err := i.Issue(fleet.Member{Name: name, Role: fleet.AdminRole, Key: c.Key}, nil)
	if err != nil {
		return nil, err
	}
	return c, c.Accept(token)
}

// Authority is a NATS operator with two accounts: the fleet's, and the system
// account through which servers are told of revocations.
type Authority struct {
	Fleet, System *Issuer
	operator      nkeys.KeyPair
	// trust has the tokens as they were first signed. A server prefers the
	// latest, so tokens signed anew would displace those with revocations.
	trust trust
}

type trust struct {
	Operator string `json:"operator"`
	System   string `json:"system"`
	Fleet    string `json:"fleet"`
}

type authorityFile struct {
	Format int   `json:"format"`
	Seeds  trust `json:"seeds"`
	Tokens trust `json:"tokens"`
}

// OpenAuthority reads the keys in a file, or makes them if there is none.
func OpenAuthority(path string) (*Authority, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return createAuthority(path)
	}
	if err != nil {
		return nil, err
	}
	var file authorityFile
	var a *Authority
	if err = fleet.Unmarshal(data, &file); err == nil {
		a, err = file.parse()
	} else if _, newer := errors.AsType[fleet.NewerError](err); newer {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged (%w); restore it from a backup, since all credentials depend on it", path, err)
	}
	return a, nil
}

func (file authorityFile) parse() (*Authority, error) {
	var issuers [3]*Issuer
	for i, seed := range []string{file.Seeds.Operator, file.Seeds.System, file.Seeds.Fleet} {
		pair, err := nkeys.FromSeed([]byte(seed))
		if err != nil {
			return nil, err
		}
		key, err := pair.PublicKey()
		if err != nil {
			return nil, err
		}
		issuers[i] = &Issuer{key, pair}
	}
	return &Authority{operator: issuers[0].signer, System: issuers[1], Fleet: issuers[2], trust: file.Tokens}, nil
}

func createAuthority(path string) (*Authority, error) {
	file := authorityFile{Format: fleet.Format}
	for seed, kind := range map[*string]nkeys.PrefixByte{
		&file.Seeds.Operator: nkeys.PrefixByteOperator, &file.Seeds.System: nkeys.PrefixByteAccount, &file.Seeds.Fleet: nkeys.PrefixByteAccount,
	} {
		pair, err := nkeys.CreatePair(kind)
		if err != nil {
			return nil, err
		}
		text, _ := pair.Seed() // a new pair has one
		*seed = string(text)
	}
	a, err := file.parse()
	if err != nil {
		return nil, err
	}
	key, _ := a.operator.PublicKey()
	operator, system := jwt.NewOperatorClaims(key), jwt.NewAccountClaims(a.System.account)
	operator.Name, operator.SystemAccount, system.Name = "canwarden", a.System.account, "SYS"
	var failed [3]error
	a.trust.Operator, failed[0] = operator.Encode(a.operator)
	a.trust.System, failed[1] = system.Encode(a.operator)
	a.trust.Fleet, failed[2] = a.AccountToken(nil)
	if err := errors.Join(failed[:]...); err != nil {
		return nil, err
	}
	file.Tokens = a.trust
	data, _ := json.MarshalIndent(file, "", "  ")
	return a, WriteSecret(path, data)
}

// AccountToken describes the fleet's account to a server. Of more revoked
// vehicles than fit, it leaves out the earliest, whom only the hub then refuses.
func (a *Authority) AccountToken(revoked []fleet.Member) (string, error) {
	claims := jwt.NewAccountClaims(a.Fleet.account)
	claims.Name = "canwarden"
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{
		MemoryStorage: jwt.NoLimit, DiskStorage: jwt.NoLimit, Streams: jwt.NoLimit, Consumer: jwt.NoLimit,
	}
	vehicles := 0
	for _, m := range slices.SortedFunc(slices.Values(revoked), func(a, b fleet.Member) int { return b.Revoked.Compare(a.Revoked) }) {
		if m.Role == fleet.VehicleRole {
			vehicles++
		}
		if m.Role != fleet.VehicleRole || vehicles <= mostRevocations {
			// Only tokens from before this time are void, and clocks differ.
			claims.RevokeAt(m.Key, m.Revoked.AddDate(100, 0, 0))
		}
	}
	return claims.Encode(a.operator)
}

// Issued reports whether the credentials are of the fleet's account.
func (a *Authority) Issued(c *Credentials) bool { return c.account == a.Fleet.account }

// ServerConfig gives the lines that make a NATS server trust this authority.
// They hold no secret. The server keeps the accounts in folder.
func (a *Authority) ServerConfig(folder string) string {
	return fmt.Sprintf(`operator: %s
system_account: %s
resolver: {type: full, dir: %q}
resolver_preload: {
  %s: %s
  %s: %s
}
`, a.trust.Operator, a.System.account, folder, a.System.account, a.trust.System, a.Fleet.account, a.trust.Fleet)
}
