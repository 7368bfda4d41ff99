// Package chromium starts the headless browser that tests the pages and takes
// their picture. The canwarden program does not contain it.
package chromium

import (
	"context"
	"os"
	"time"

	"github.com/chromedp/chromedp"
)

// Start runs the Chromium at path until stop is called. Each
// [chromedp.NewContext] of the context that it returns is a tab.
func Start(path string) (browser context.Context, stop func(), err error) {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("hide-scrollbars", true), chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // it refuses to run as root otherwise
	}
	process, kill := chromedp.NewExecAllocator(context.Background(), options...)
	browser, quit := chromedp.NewContext(process)
	stop = func() {
		quit()
		kill()
	}
	if err := chromedp.Do(browser); err != nil {
		stop()
		return nil, nil, err
	}
	return browser, stop, nil
}
