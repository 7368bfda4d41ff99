//go:build !nofleet && !nohub

package doctest

import (
	"fmt"
	"io/fs"
	"net/url"
	"path"
	"slices"
	"testing"
)

func TestLinks(t *testing.T) {
	pages := markdownPages(t)
	for _, p := range pages {
		for _, link := range p.links {
			if err := follow(link, pages); err != nil {
				t.Errorf("%s: %v", link, err)
			}
		}
	}
}

func TestDeadLinksAreFound(t *testing.T) {
	p := parsePage("docs/made-up.md", []byte("# A `code` word, and more\n\n[a](#a-code-word-and-more) [b](#other) ![c](none.png) [d](../LICENSE)"))
	for i, dead := range []bool{false, true, true, false} {
		if err := follow(p.links[i], []*page{p}); (err != nil) != dead {
			t.Errorf("%s: got %v", p.links[i].text, err)
		}
	}
}

func follow(link passage, pages []*page) error {
	address, err := url.Parse(link.text)
	if err != nil || address.IsAbs() {
		return err
	}
	target := link.page
	if address.Path != "" {
		target = path.Join(path.Dir(link.page), address.Path)
		if _, err := fs.Stat(checkout, target); err != nil {
			return fmt.Errorf("there is no %s", target)
		}
	}
	if address.Fragment != "" && !slices.ContainsFunc(pages, func(p *page) bool { return p.name == target && p.anchors[address.Fragment] }) {
		return fmt.Errorf("%s has no heading for #%s", target, address.Fragment)
	}
	return nil
}
