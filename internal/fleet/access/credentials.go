// Package access makes credentials, and connections with them. They are NATS's
// own: a key, and a token in which an account says what the key's holder may do.
package access

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/support/textfile"
)

const (
	// SignatureHeader carries the result of [Credentials.Sign].
	SignatureHeader = "Canwarden-Signature"
	// InboxRoot begins the subject of every answer to a vehicle or worker.
	InboxRoot = "_CANWARDEN."

	roleTag       = "canwarden-role:"
	requestPrefix = "{canwarden request}"
)

// Credentials say who is connecting.
type Credentials struct {
	Name string
	// Role is empty if the credentials were not issued by a hub.
	Role fleet.Role
	// Key is public.
	Key string

	account, token string
	pair           nkeys.KeyPair
}

// NewKey returns credentials that still lack their token.
func NewKey() (*Credentials, error) {
	pair, err := nkeys.CreateUser()
	if err != nil {
		return nil, err
	}
	key, err := pair.PublicKey()
	return &Credentials{Key: key, pair: pair}, err
}

// Accept completes the credentials with a token for their key.
func (c *Credentials) Accept(token string) error {
	claims, err := jwt.DecodeUserClaims(token)
	if err != nil {
		return err
	}
	if claims.Subject != c.Key {
		return fmt.Errorf("the token of %.64q is for another key", claims.Name)
	}
	c.Name, c.token, c.account = claims.Name, token, claims.Issuer
	if claims.IssuerAccount != "" {
		c.account = claims.IssuerAccount
	}
	for _, tag := range claims.Tags {
		if role, found := strings.CutPrefix(tag, roleTag); found {
			c.Role = fleet.Role(role)
		}
	}
	return nil
}

// Load reads a .creds file.
func Load(path string) (*Credentials, error) {
	data, err := readText(path)
	if err != nil {
		return nil, err
	}
	c := &Credentials{}
	token, err := jwt.ParseDecoratedJWT(data)
	if err == nil {
		c.pair, err = jwt.ParseDecoratedUserNKey(data)
	}
	if err == nil {
		c.Key, err = c.pair.PublicKey()
	}
	if err == nil {
		err = c.Accept(token)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: these are no credentials (%w); 'canwarden fleet enrol' makes some", path, err)
	}
	return c, nil
}

// Save writes a .creds file that only its owner can read.
func (c *Credentials) Save(path string) error {
	seed, err := c.pair.Seed()
	if err != nil {
		return err
	}
	data, err := jwt.FormatUserConfig(c.token, seed)
	if err != nil {
		return err
	}
	return WriteSecret(path, data)
}

// Inbox is the root of the subjects on which the holder of a key is answered.
// It goes by the key, since a name can be enrolled again after it was revoked.
func Inbox(key string) string { return InboxRoot + key[:min(len(key), 20)] }

// Sign lets a hub check who sent a request, even if its NATS server does not.
func (c *Credentials) Sign(request []byte) (string, error) {
	signature, err := c.pair.Sign(signed(request))
	return base64.RawURLEncoding.EncodeToString(signature), err
}

// Verify reports whether the holder of key signed a request.
func Verify(key string, request []byte, signature string) bool {
	pair, err := nkeys.FromPublicKey(key)
	raw, malformed := base64.RawURLEncoding.DecodeString(signature)
	return err == nil && malformed == nil && pair.Verify(signed(request), raw) == nil
}

// answerChallenge signs a server's nonce, unless that would pass for a request.
func (c *Credentials) answerChallenge(nonce []byte) ([]byte, error) {
	if bytes.HasPrefix(nonce, []byte(requestPrefix)) {
		return nil, errors.New("the server's challenge is no nonce")
	}
	return c.pair.Sign(nonce)
}

func signed(request []byte) []byte {
	digest := sha256.Sum256(request)
	return append([]byte(requestPrefix), digest[:]...)
}

// readText takes a file as any editor saved it, or as it was pasted from a mail.
func readText(path string) ([]byte, error) {
	whole, err := textfile.ReadSettings(path)
	var text []byte
	for line := range strings.Lines(whole) {
		text = append(text, strings.TrimSpace(line)+"\n"...)
	}
	return text, err
}

// MakePrivate lets only its owner read a file, unless it is a device or a pipe.
func MakePrivate(file *os.File) error {
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		return file.Chmod(0o600)
	}
	return nil
}

// WriteSecret writes a file that only its owner can read.
func WriteSecret(path string, data []byte) error {
	file, err := atomicfile.Create(path)
	if err != nil {
		return err
	}
	defer file.Discard()
	if err := MakePrivate(file.File); err != nil {
		return err
	}
	if _, err := file.Write(data); err != nil {
		return err
	}
	return file.Commit()
}
