//go:build long && !nofleet && !nohub

package systemtest

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"github.com/canwarden/canwarden/internal/report/chromium"
	"github.com/canwarden/canwarden/internal/support/testenv"
)

// tab is the hub's page in a real browser. Its test fails on anything in the console but a failed request.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// openTab opens an address. Downloads go to a folder.
func openTab(t *testing.T, address, downloads string) tab {
	t.Helper()
	browser, stop, err := chromium.Start(testenv.Program(t, "chromium"))
	check(err)
	p := tab{t, browser}
	console := chromedp.Console(browser)
	var listener sync.WaitGroup
	listener.Go(func() {
		for message, err := range console {
			if err == nil && !strings.Contains(message.Text, "Failed to load resource") {
				t.Errorf("console: %s", message.Text)
			}
		}
	})
	t.Cleanup(func() {
		stop()
		listener.Wait()
	})
	check(os.MkdirAll(downloads, 0o700))
	must(chromedp.Call(browser, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: downloads}))
	p.do(chromedp.EmulateViewport(1280, 900), chromedp.Navigate(address))
	return p
}

func (p tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

// await waits until a JavaScript expression is true.
func (p tab) await(expression string) {
	p.t.Helper()
	for began := time.Now(); !must(chromedp.Run(p.ctx, chromedp.Evaluate[bool]("!!("+expression+")"))); time.Sleep(50 * time.Millisecond) {
		if time.Since(began) > patience/2 {
			p.t.Fatalf("never true: %s\nthe page reads: %.3000s", expression, must(chromedp.Run(p.ctx, chromedp.Evaluate[string]("document.body.innerText"))))
		}
	}
}

func all(selector string) string { return fmt.Sprintf("[...document.querySelectorAll(%q)]", selector) }

// visible is the expression of the first visible element whose text matches a pattern.
func visible(selector, pattern string) string {
	return fmt.Sprintf("%s.find((e) => e.checkVisibility() && RegExp(%q).test(e.textContent))", all(selector), pattern)
}

func (p tab) see(selector, pattern string) {
	p.t.Helper()
	p.await(visible(selector, pattern))
}

func (p tab) press(selector, pattern string) {
	p.t.Helper()
	p.await("((e) => e && (e.focus(), e.click(), true))(" + visible(selector+":enabled", pattern) + ")")
}

func (p tab) typeInto(selector, keys string) {
	p.t.Helper()
	p.await("((e) => e && (e.focus(), true))(" + visible(selector+":enabled", "") + ")")
	p.do(chromedp.KeyEvent(keys))
}

// seePlot waits for a plot with coloured ink in it. Axes and grid are grey.
func (p tab) seePlot() {
	p.t.Helper()
	p.await(`((canvas) => {
		if (!canvas?.width) return false;
		const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
		copy.drawImage(canvas, 0, 0);
		const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
		return data.filter((red, i) => i % 4 == 0 && data[i + 3] > 150 && Math.abs(red - data[i + 2]) > 80).length > 15;
	})(` + all(".detail canvas") + `[0])`)
}
