// Results regenerates docs/results.md from the field corpus.
//
//	go run ./bench/results [-withdraw] [-unseen VEHICLES] [SECTION...]
//
// With sections named, it rewrites only those. With none, it rewrites all that
// train no network. -withdraw takes the figures out of sections that the code no
// longer bears out, and leaves the command that measures them.
package main

import (
	"cmp"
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
	"github.com/canwarden/canwarden/bench/internal/cputime"
	"github.com/canwarden/canwarden/internal/support/atomicfile"
)

func main() {
	page := flag.String("o", filepath.Join("docs", "results.md"), "the `page` to write")
	withdraw := flag.Bool("withdraw", false, "take the figures out of the sections, instead of measuring them")
	flag.Parse()
	log.SetFlags(0)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, *page, flag.Args(), *withdraw)
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, page string, names []string, withdraw bool) error {
	chosen, err := choose(names)
	if err != nil {
		return err
	}
	for _, e := range chosen {
		section := e.unmeasured()
		if !withdraw {
			if section, err = e.measure(ctx); err != nil {
				return fmt.Errorf("%s: %w", e.name, err)
			}
		}
		if err := rewrite(page, e.name, section); err != nil {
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
	begun := cputime.Used()
	body, err := e.run(ctx, field)
	if err != nil {
		return "", err
	}
	log.Printf("%s: done in %v of CPU time", e.name, (cputime.Used() - begun).Round(time.Second))
	return fmt.Sprintf("## %s\n\n%s\n", e.title, strings.TrimSpace(body)), nil
}

func (e *experiment) unmeasured() string {
	return fmt.Sprintf("## %s\n\nNot measured with today's code. `go run ./bench/results %s` fills this section, in %s of CPU time.\n", e.title, e.name, e.takes)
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
		text += opening + e.name + closing + cmp.Or(sections[e.name], e.unmeasured())
	}
	return atomicfile.Write(page, func(out io.Writer) error {
		_, err := io.WriteString(out, text)
		return err
	})
}
