package output

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/canwarden/canwarden/internal/support/textfile"
)

// tlsConfig is for both syslog and webhooks.
func (t *Targets) tlsConfig() (config *tls.Config, err error) {
	config = &tls.Config{}
	if t.AuthoritiesFile != "" {
		if config.RootCAs, err = readAuthorities(t.AuthoritiesFile); err != nil {
			return nil, err
		}
	}
	if t.CertificateFile == "" && t.KeyFile != "" {
		return nil, errors.New("--output-key needs --output-cert")
	}
	if t.CertificateFile == "" {
		return config, nil
	}
	// Each connection reads the files again, so a renewed certificate needs no restart.
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		return readCertificate(t.CertificateFile, cmp.Or(t.KeyFile, t.CertificateFile))
	}
	_, err = config.GetClientCertificate(nil)
	return config, err
}

func readAuthorities(path string) (*x509.CertPool, error) {
	text, err := textfile.ReadSettings(path)
	authorities := x509.NewCertPool()
	if err == nil && !authorities.AppendCertsFromPEM([]byte(text)) {
		err = fmt.Errorf("%s holds no certificate in PEM form; 'openssl x509 -inform der -in %[1]s' converts one", path)
	}
	return authorities, err
}

func readCertificate(path, keyPath string) (*tls.Certificate, error) {
	chain, err := textfile.ReadSettings(path)
	if err != nil {
		return nil, err
	}
	key, err := textfile.ReadSettings(keyPath)
	if err != nil {
		return nil, err
	}
	certificate, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		return nil, fmt.Errorf("%s is no client certificate with its key in %s, both in PEM form and without a password: %w", path, keyPath, err)
	}
	return &certificate, nil
}

// watchForCertificateRequest returns a copy of config, which may be nil, that
// sets asked if the server wants a client certificate.
func watchForCertificateRequest(config *tls.Config) (watching *tls.Config, asked *bool) {
	watching, asked = cmp.Or(config.Clone(), &tls.Config{}), new(bool)
	own := watching.GetClientCertificate
	watching.GetClientCertificate = func(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
		*asked = true
		if own == nil {
			return &tls.Certificate{}, nil
		}
		return own(request)
	}
	return watching, asked
}
