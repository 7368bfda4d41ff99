// Command images takes the README's picture: the demo's report, as Chromium shows it.
//
//	go run ./docs/images
package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"io"
	"log"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/chromedp/chromedp"

	"github.com/canwarden/canwarden/internal/cli"
	"github.com/canwarden/canwarden/internal/report/chromium"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

const (
	picture       = "docs/images/report.png"
	width, height = 1200, 822
	// choose opens the last forged signal that has witnesses.
	choose = `(() => {
		const rows = () => document.querySelectorAll(".rows button");
		for (let i = rows().length - 1; i >= 0; i--) {
			rows()[i].click();
			if (document.querySelector(".detail").textContent.includes("Witness")) return true;
		}
		return false;
	})()`
)

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	folder, err := os.MkdirTemp("", "canwarden-picture-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	report := filepath.Join(folder, "report.html")
	if status := cli.Main([]string{"demo", "--report", report}); status != 0 {
		return fmt.Errorf("the demo ended with status %d", status)
	}
	shot, err := photograph("file://" + filepath.ToSlash(report))
	if err != nil {
		return err
	}
	return atomicfile.Write(picture, func(out io.Writer) error {
		return (&png.Encoder{CompressionLevel: png.BestCompression}).Encode(out, withPalette(shot))
	})
}

func photograph(address string) (image.Image, error) {
	program, err := exec.LookPath("chromium")
	if err != nil {
		return nil, err
	}
	tab, stop, err := chromium.Start(program)
	if err != nil {
		return nil, err
	}
	defer stop()
	if err := chromedp.Do(tab, chromedp.EmulateViewport(width, height), chromedp.Navigate(address)); err != nil {
		return nil, err
	}
	if found, err := chromedp.Run(tab, chromedp.Evaluate[bool](choose)); !found {
		return nil, cmp.Or(err, errors.New("no incident of the demo has witnesses"))
	}
	shot, err := chromedp.Run(tab, chromedp.CaptureScreenshot())
	if err != nil {
		return nil, err
	}
	return png.Decode(bytes.NewReader(shot))
}

// withPalette keeps the 256 most common colours, which takes less than half the space.
func withPalette(full image.Image) image.Image {
	counts, bounds := map[color.Color]int{}, full.Bounds()
	for y := range bounds.Dy() {
		for x := range bounds.Dx() {
			counts[full.At(x, y)]++
		}
	}
	palette := slices.SortedFunc(maps.Keys(counts), func(a, b color.Color) int {
		return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(fmt.Sprint(a), fmt.Sprint(b)))
	})
	reduced := image.NewPaletted(bounds, palette[:min(len(palette), 256)])
	draw.Draw(reduced, bounds, full, image.Point{}, draw.Src)
	return reduced
}
