//go:build long

package report_test

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"github.com/canwarden/canwarden/internal/report/chromium"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

// All tests share one browser, since starting it is most of their cost.
var browser struct {
	once sync.Once
	ctx  context.Context
	stop func()
	err  error
}

func TestMain(m *testing.M) {
	status := m.Run()
	if browser.stop != nil {
		browser.stop()
	}
	os.Exit(status)
}

// patience only matters when a test fails, so it can suit the busiest machine.
const patience = 60 * time.Second

// tab is one page in the browser. Its test fails on anything in its console,
// on any request for another address, and if a name has turned into markup.
type tab struct {
	*testing.T
	ctx context.Context
}

func openReport(t *testing.T, write func(io.Writer) error, width int64) tab {
	t.Helper()
	return openTab(t, saved(t, write), width)
}

// saved writes a report, and returns its address.
func saved(t *testing.T, write func(io.Writer) error) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "report.html")
	if err := atomicfile.Write(path, write); err != nil {
		t.Fatal(err)
	}
	return "file://" + filepath.ToSlash(path)
}

// openTab opens an address, and lets console messages pass that hold one of the excuses.
func openTab(t *testing.T, address string, width int64, excuses ...string) tab {
	t.Helper()
	program := testenv.Program(t, "chromium")
	if browser.once.Do(func() { browser.ctx, browser.stop, browser.err = chromium.Start(program) }); browser.err != nil {
		t.Fatal(browser.err)
	}
	ctx, closeTab := chromedp.NewContext(browser.ctx)
	p := tab{t, ctx}
	console, requests := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent)
	var listeners sync.WaitGroup
	listeners.Go(func() {
		for message, err := range console {
			if err == nil && !containsAny(message.Text, excuses) {
				t.Errorf("console: %s", message.Text)
			}
		}
	})
	listeners.Go(func() {
		home, _, _ := strings.Cut(address, "?")
		seen := 0
		for event, err := range requests {
			if err != nil {
				break
			}
			if seen++; !strings.HasPrefix(event.Request.URL, home) && event.Request.URL != "data:," {
				t.Errorf("request for %s", event.Request.URL)
			}
		}
		if seen == 0 {
			t.Error("not even the page's own request was seen")
		}
	})
	t.Cleanup(func() {
		defer listeners.Wait()
		defer closeTab()
		if !t.Failed() {
			p.await(`!document.querySelector("img, iframe, a, main script") && document.scripts.length == 2`)
			p.await(`document.documentElement.scrollWidth <= innerWidth`)
		}
	})
	p.do(chromedp.EmulateViewport(width, 800), chromedp.Navigate(address))
	return p
}

func containsAny(text string, parts []string) bool {
	for _, part := range parts {
		if strings.Contains(text, part) {
			return true
		}
	}
	return false
}

func (p tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	if err := chromedp.Do(p.ctx, steps...); err != nil {
		p.Fatal(err)
	}
}

func evaluate[T any](p tab, expression string) T {
	p.Helper()
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](expression))
	if err != nil {
		p.Fatalf("%s: %v", expression, err)
	}
	return value
}

// await waits until an expression is true.
func (p tab) await(expression string) {
	p.Helper()
	for start := time.Now(); !evaluate[bool](p, "!!("+expression+")"); time.Sleep(50 * time.Millisecond) {
		if time.Since(start) > patience {
			p.Fatalf("never true: %s\nthe page reads: %.1500s", expression, evaluate[string](p, "document.body.innerText"))
		}
	}
}

// all is the expression of the elements that match a selector.
func all(selector string) string {
	return "[...document.querySelectorAll(" + strconv.Quote(selector) + ")]"
}

func holding(selector, text string) string {
	return all(selector) + ".find((e) => e.textContent.includes(" + strconv.Quote(text) + "))"
}

// see waits for an element with some text in it.
func (p tab) see(selector, text string) {
	p.Helper()
	p.await(holding(selector, text))
}

func (p tab) press(selector, text string) {
	p.Helper()
	p.await("((e) => e && (e.focus(), e.click(), true))(" + holding(selector, text) + ")")
}

func (p tab) typeInto(selector, keys string) {
	p.Helper()
	p.await("((e) => e && (e.focus(), true))(" + all(selector) + "[0])")
	p.do(chromedp.KeyEvent(keys))
}

// seeInk waits until the first plot in an element has one of the page's colours
// in it. Axes and grid have other colours, so an empty plot does not pass.
func (p tab) seeInk(selector, colour string) {
	p.Helper()
	p.await(`((canvas) => {
		if (!canvas?.width) return false;
		const ink = parseInt(getComputedStyle(document.documentElement).getPropertyValue("--` + colour + `").slice(1), 16);
		const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
		copy.drawImage(canvas, 0, 0);
		const { data } = copy.getImageData(60, 0, canvas.width - 60, canvas.height);
		let inked = 0;
		for (let i = 0; i < data.length; i += 4) inked += data[i + 3] > 150 && [16, 8, 0].every((shift, c) => Math.abs(data[i + c] - (ink >> shift & 255)) < 5);
		return inked > 15;
	})(` + all(selector+" canvas") + `[0])`)
}
