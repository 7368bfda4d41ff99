// Results regenerates docs/results.md, and the figures that the README quotes from it.
// Run it from the top of the checkout.
//
//	go run ./bench/results [-seeds N] [SECTION...]
//
// With sections named, it rewrites only those. With none, it rewrites all that
// train no network.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"

	"github.com/canwarden/canwarden/bench/internal/corpus"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

const (
	pagePath   = "docs/results.md"
	readmePath = "README.md"
)

func main() {
	flag.Parse()
	log.SetFlags(0)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, flag.Args())
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, names []string) error {
	chosen, err := choose(names)
	if err != nil {
		return err
	}
	if _, err := os.Stat(pagePath); err != nil {
		return fmt.Errorf("run this from the top of the checkout: %w", err)
	}
	for _, e := range chosen {
		section, err := e.measure(ctx)
		if err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		if err := rewrite(e.name, section); err != nil {
			return err
		}
	}
	return nil
}

func choose(names []string) (chosen []experiment, err error) {
	var known []string
	for _, e := range experiments {
		known = append(known, e.name)
		if slices.Contains(names, e.name) || len(names) == 0 && !e.trains {
			chosen = append(chosen, e)
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("there is no section %q; choose from %s", name, strings.Join(known, ", "))
		}
	}
	return chosen, nil
}

func (e *experiment) measure(ctx context.Context) (section string, err error) {
	field, err := corpus.Find()
	if err != nil {
		return "", err
	}
	begun := time.Now()
	body, err := e.run(ctx, field)
	if err != nil {
		return "", err
	}
	log.Printf("%s: done in %v", e.name, time.Since(begun).Round(time.Second))
	return fmt.Sprintf("## %s\n\n%s\n", e.title, strings.TrimSpace(body)), nil
}

const (
	opening = "\n<!-- experiment: "
	closing = " -->\n"
)

func sectionsOf(page string) map[string]string {
	sections := map[string]string{}
	for _, part := range strings.Split(page, opening)[1:] {
		name, text, _ := strings.Cut(part, closing)
		sections[name] = text
	}
	return sections
}

// rewrite replaces one section of the page, and keeps the others as they are.
func rewrite(name, section string) error {
	old, err := os.ReadFile(pagePath)
	if err != nil {
		return err
	}
	sections := sectionsOf(string(old))
	sections[name] = section
	page := introduction
	for _, e := range experiments {
		page += opening + e.name + closing + sections[e.name]
	}
	if err := write(pagePath, page); err != nil {
		return err
	}
	if old, err = os.ReadFile(readmePath); err != nil {
		return err
	}
	readme, err := requote(string(old), page)
	if err != nil {
		return err
	}
	return write(readmePath, readme)
}

func write(path, text string) error {
	return atomicfile.Write(path, func(out io.Writer) error {
		_, err := io.WriteString(out, text)
		return err
	})
}
