package output

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/canwarden/canwarden/internal/pipeline/incident"
	"github.com/canwarden/canwarden/internal/support/words"
)

// longestRetryAfter keeps one mistaken answer from holding back alerts for days.
const longestRetryAfter = time.Hour

// webhook posts each record to a URL.
type webhook struct {
	url           *url.URL
	authorization string
	encoder       *Encoder
	client        *http.Client
	// Until notBefore the receiver wants to be left alone, and each write fails with busy.
	notBefore time.Time
	busy      error
}

// newWebhook takes the URL and, unless it is empty, the value of the
// Authorization header. A bare token is sent as a bearer token.
func newWebhook(address, authorization string, encoder *Encoder, secure *tls.Config) (*webhook, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || !hasHost(u) {
		return nil, errors.New("a webhook must be a URL such as https://HOST/PATH or ocsf:http://HOST:PORT/PATH")
	}
	if authorization != "" && !strings.Contains(authorization, " ") {
		authorization = "Bearer " + authorization
	}
	return &webhook{url: u, authorization: authorization, encoder: encoder, client: &http.Client{
		Timeout:   networkTimeout,
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: secure, IdleConnTimeout: networkTimeout},
		// Following a redirect turns a POST into a GET, which would pass for a delivery.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

func (w *webhook) Write(in incident.Incident) error {
	body, err := w.body(in)
	if err != nil || len(body) == 0 {
		return err
	}
	if time.Now().Before(w.notBefore) {
		return w.busy
	}
	request, err := http.NewRequest(http.MethodPost, w.url.String(), bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "canwarden/"+w.encoder.Version)
	request.Header.Set("Idempotency-Key", w.idempotencyKey(in))
	request.Header.Set("Canwarden-Host", headerField(w.encoder.Host, 255))
	if w.authorization != "" {
		request.Header.Set("Authorization", w.authorization)
	}
	response, err := w.client.Do(request)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return failed.Err // without the URL
	}
	if err != nil {
		return err
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 1<<16)
	switch code := response.StatusCode; {
	case code/100 == 2:
		return nil
	case code/100 == 5 || code == http.StatusRequestTimeout || code == http.StatusTooManyRequests:
		w.busy = fmt.Errorf("HTTP status %d", code)
		if wait := retryAfter(response.Header); wait > 0 {
			w.notBefore = time.Now().Add(wait)
			w.busy = fmt.Errorf("%w, with the request to wait %s", w.busy, words.Duration(int64(wait)))
		}
		return w.busy
	default:
		return fmt.Errorf("%w with HTTP status %d", ErrRefused, code)
	}
}

func (w *webhook) idempotencyKey(in incident.Incident) string {
	key := fmt.Sprintf("%v-%s-%s", w.encoder.identities.of(in, w.encoder.Host), in.State, in.Severity)
	if in.Update > 0 {
		key += "-" + strconv.Itoa(in.Update)
	}
	return `"` + key + `"`
}

// retryAfter reads the header of that name, which has seconds or a date. A date
// counts from the receiver's own, since a vehicle's clock may be far off.
func retryAfter(header http.Header) time.Duration {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return min(time.Duration(seconds)*time.Second, longestRetryAfter)
	}
	until, err := http.ParseTime(text)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return min(until.Sub(now), longestRetryAfter)
}

// body wraps text as the incoming webhooks of chat services want it.
func (w *webhook) body(in incident.Incident) ([]byte, error) {
	record, err := w.encoder.Encode(in)
	if err != nil || w.encoder.format.Name != LiveText.Name {
		return record, err
	}
	if w.encoder.format.card {
		return jsonLine(newTeamsMessage(headerField(w.encoder.Host, 255) + ": " + string(record)))
	}
	// To those services, angle brackets are links and mentions.
	plain := strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace(strings.TrimSpace(string(record)))
	return jsonLine(map[string]string{"text": headerField(w.encoder.Host, 255) + ": " + plain})
}

// Close drops the idle connection.
func (w *webhook) Close() error {
	w.client.CloseIdleConnections()
	return nil
}
