// Results regenerates docs/results.md from the field corpus.
//
//	go run ./bench/results [EXPERIMENT...]
//
// With experiments named, it rewrites only their sections.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

func main() {
	page := flag.String("o", filepath.Join("docs", "results.md"), "the `page` to write")
	flag.Parse()
	log.SetFlags(0)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, *page, flag.Args())
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, page string, chosen []string) error {
	field, err := corpus.Find()
	if err != nil {
		return err
	}
	var names []string
	for _, e := range experiments {
		names = append(names, e.name)
	}
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no experiment %q; choose from %s", name, strings.Join(names, ", "))
		}
	}
	for _, e := range experiments {
		if len(chosen) > 0 && !slices.Contains(chosen, e.name) {
			continue
		}
		begun := time.Now()
		body, err := e.run(ctx, field)
		if err == nil {
			err = rewrite(page, e.name, fmt.Sprintf("## %s\n\n%s\n", e.title, strings.TrimSpace(body)))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		log.Printf("%s: done in %v", e.name, time.Since(begun).Round(time.Second))
	}
	return nil
}

const (
	opening = "\n<!-- experiment: "
	closing = " -->\n"
)

// rewrite replaces one section of the page, and keeps the others as they are.
func rewrite(page, name, section string) error {
	old, err := os.ReadFile(page)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	sections := map[string]string{}
	for _, part := range strings.Split(string(old), opening)[1:] {
		name, text, _ := strings.Cut(part, closing)
		sections[name] = text
	}
	sections[name] = section
	text := introduction
	for _, e := range experiments {
		if section, ok := sections[e.name]; ok {
			text += opening + e.name + closing + section
		}
	}
	return atomicfile.Write(page, func(out io.Writer) error {
		_, err := io.WriteString(out, text)
		return err
	})
}
