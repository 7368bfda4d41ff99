//go:build !nofleet && !nohub

package doctest

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"
	"testing"
	"unicode"

	"github.com/spf13/cobra"
	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"

	"github.com/canwarden/canwarden/internal/cli"
)

var checkout = os.DirFS("../../..")

// page is a Markdown file, or the help of one command.
type page struct {
	name                 string
	blocks, spans, links []passage
	anchors              map[string]bool
}

// passage is a part of a page, with its place.
type passage struct {
	page string
	line int
	text string
}

func (p passage) String() string { return fmt.Sprintf("%s:%d", p.page, p.line) }

// allPages returns the manual, in which the help itself takes the place of its copy.
func allPages(t *testing.T) (pages []*page) {
	for _, p := range markdownPages(t) {
		if p.name != "docs/reference.md" {
			pages = append(pages, p)
		}
	}
	return append(pages, helpPages(cli.Tree())...)
}

func markdownPages(t *testing.T) (pages []*page) {
	check(t, fs.WalkDir(checkout, ".", func(name string, entry fs.DirEntry, err error) error {
		switch base := path.Base(name); {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (base[0] == '.' || base == "node_modules" || base == "dist" || base == "out"):
			return fs.SkipDir
		case path.Ext(name) == ".md":
			pages = append(pages, parsePage(name, must(fs.ReadFile(checkout, name))))
		}
		return nil
	}))
	return pages
}

// helpPages reads help as Markdown, by indenting what it indents further.
func helpPages(command *cobra.Command) []*page {
	help := strings.ReplaceAll("\n"+command.Long+"\n\nExamples:\n\n"+command.Example, "\n  ", "\n    ")
	pages := []*page{parsePage("help/"+strings.ReplaceAll(command.CommandPath(), " ", "-"), []byte(help))}
	for _, sub := range command.Commands() {
		pages = append(pages, helpPages(sub)...)
	}
	return pages
}

func parsePage(name string, source []byte) *page {
	p := &page{name: name, anchors: map[string]bool{}}
	at := func(offset int, text []byte) passage {
		return passage{name, 1 + bytes.Count(source[:max(offset, 0)], []byte("\n")), string(text)}
	}
	document := goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(source))
	_ = ast.Walk(document, func(node ast.Node, entering bool) (ast.WalkStatus, error) {
		if !entering {
			return ast.WalkContinue, nil
		}
		switch node := node.(type) {
		case *ast.CodeBlock, *ast.FencedCodeBlock:
			if lines := node.Lines(); lines.Len() > 0 {
				p.blocks = append(p.blocks, at(lines.At(0).Start, lines.Value(source)))
			}
		case *ast.CodeSpan:
			p.spans = append(p.spans, at(node.Pos(), textOf(node, source)))
		case *ast.Link:
			p.links = append(p.links, at(node.Pos(), node.Destination))
		case *ast.Image:
			p.links = append(p.links, at(node.Pos(), node.Destination))
		case *ast.Heading:
			p.addAnchor(string(textOf(node, source)))
		}
		return ast.WalkContinue, nil
	})
	return p
}

func textOf(node ast.Node, source []byte) (all []byte) {
	if leaf, ok := node.(*ast.Text); ok {
		return leaf.Value(source)
	}
	for child := node.FirstChild(); child != nil; child = child.NextSibling() {
		all = append(all, textOf(child, source)...)
	}
	return all
}

// addAnchor names a heading as GitHub does.
func (p *page) addAnchor(heading string) {
	base := strings.Map(func(r rune) rune {
		switch {
		case r == ' ':
			return '-'
		case unicode.IsLetter(r), unicode.IsDigit(r), r == '-', r == '_':
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
	anchor := base
	for n := 1; p.anchors[anchor]; n++ {
		anchor = fmt.Sprintf("%s-%d", base, n)
	}
	p.anchors[anchor] = true
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
