package output

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// answering stands in for the network, so that a test can run on simulated time.
type answering func(*http.Request) *http.Response

func (a answering) RoundTrip(r *http.Request) (*http.Response, error) { return a(r), nil }

func TestAWebhookIsLeftAloneAsLongAsItAsks(t *testing.T) {
	const receiversDate = "Sun, 01 Jan 2023 12:00:00 GMT"
	for header, want := range map[string]time.Duration{
		"30": 30 * time.Second, "Sun, 01 Jan 2023 12:02:00 GMT": 2 * time.Minute, "99999999999999999999": time.Hour,
		"": firstPause, "-5": firstPause, "soon": firstPause, "Sun, 01 Jan 2023 11:00:00 GMT": firstPause,
	} {
		synctest.Test(t, func(t *testing.T) {
			var posts []time.Time
			hook := must(newWebhook("http://127.0.0.1", "", encoder("json"), nil))
			hook.client.Transport = answering(func(*http.Request) *http.Response {
				posts = append(posts, time.Now())
				if len(posts) > 1 {
					return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}
				}
				return &http.Response{StatusCode: http.StatusTooManyRequests, Body: http.NoBody, Header: http.Header{"Retry-After": {header}, "Date": {receiversDate}}}
			})
			fanout := NewFanout(func(string) {})
			fanout.Add("hook", hook)
			_ = fanout.Write(injection())
			time.Sleep(2 * time.Hour)
			if err := fanout.Close(time.Second); err != nil || len(posts) != 2 {
				t.Fatalf("%q: %d posts, %v", header, len(posts), err)
			}
			if waited := posts[1].Sub(posts[0]); waited < want || waited > want+min(want, longestPause) {
				t.Errorf("%q: waited %v, want %v", header, waited, want)
			}
		})
	}
}

func TestTeamsGetsAnAdaptiveCardOfPlainText(t *testing.T) {
	format, address := cutFormat("teams:http://127.0.0.1")
	in := injection()
	in.Summary = "[a link](there) & <b>"
	body := must(must(newWebhook(address, "", format.Encoder(Options{Host: "van-7"}), nil)).body(in))
	var message map[string]any
	must(0, json.Unmarshal(body, &message))
	expect(t, message, map[string]any{
		"type": "message", "attachments.contentType": "application/vnd.microsoft.card.adaptive", "attachments.content.type": "AdaptiveCard",
		"attachments.content.body.inlines.type": "TextRun", "attachments.content.body.inlines.text": in.Summary,
	})
	if !strings.Contains(string(body), "van-7: ALERT") {
		t.Errorf("got %s", body)
	}
}

func TestEachUpdateHasAnIdempotencyKeyOfItsOwn(t *testing.T) {
	hook := must(newWebhook("http://127.0.0.1", "", encoder("json"), nil))
	var keys []string
	for _, in := range lifeWithUpdates() {
		if key := hook.idempotencyKey(in); slices.Contains(keys, key) {
			t.Errorf("%s comes twice", key)
		} else {
			keys = append(keys, key)
		}
	}
}
