// Package xmltree reads an XML file into a tree of bounded size.
package xmltree

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/canwarden/canwarden/internal/support/textfile"
	"github.com/canwarden/canwarden/internal/support/words"
)

const (
	// MaxNodes bounds the elements and attributes that are kept. A signal of an ARXML takes about 25.
	MaxNodes = 2_000_000
	maxDepth = 100
	// maxTag bounds a tag, whose attributes the decoder would otherwise hold all at once.
	maxTag = 1 << 20
)

// Node is an element, or an attribute, whose tag is then its name after an @.
// Its methods take a nil Node for one that is empty.
type Node struct {
	Tag      string
	Parent   *Node
	Children []*Node
	Line     int
	text     string
}

// Parse returns the root element. keep chooses the elements to read by their own and their parent's tag,
// and the attributes likewise. name is for messages.
func Parse(name string, data []byte, keep func(parent, tag string) bool) (*Node, error) {
	if !utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0 {
		data = []byte(textfile.Decode(data))
	}
	for part := range bytes.SplitSeq(data, []byte("<")) {
		if len(part) > maxTag && bytes.Count(part, []byte("=")) > maxTag/100 {
			return nil, fmt.Errorf("%s: an element has too many attributes", name)
		}
	}
	p := parser{decoder: xml.NewDecoder(bytes.NewReader(data)), keep: keep, tags: map[string]string{}, current: &Node{}}
	p.decoder.CharsetReader = func(_ string, in io.Reader) (io.Reader, error) { return in, nil } // it is UTF-8 by now
	top := p.current
	if err := p.run(); err != nil {
		line, _ := p.decoder.InputPos()
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			err = errors.New("the XML is damaged: " + syntax.Msg)
		}
		return nil, fmt.Errorf("%s:%d: %w", name, line, err)
	}
	if len(top.Children) == 0 {
		return nil, fmt.Errorf("%s: it has no XML element", name)
	}
	return top.Children[0], nil
}

type parser struct {
	decoder *xml.Decoder
	keep    func(parent, tag string) bool
	// tags has one copy of each tag.
	tags    map[string]string
	current *Node
	// depth counts the open elements, and skipped those of them that are not kept.
	nodes, depth, skipped int
}

func (p *parser) run() error {
	for p.depth <= maxDepth && p.nodes <= MaxNodes {
		token, err := p.decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		switch token := token.(type) {
		case xml.StartElement:
			p.open(token)
		case xml.EndElement:
			p.depth--
			if p.skipped > 0 {
				p.skipped--
			} else {
				p.current = p.current.Parent
			}
		case xml.CharData:
			if text := bytes.TrimSpace(token); p.skipped == 0 && len(text) > 0 {
				p.current.text = string(text)
			}
		}
	}
	return fmt.Errorf("a database may have %s elements that bear on CAN, nested %d deep; extract the part for one vehicle or bus", words.Int(MaxNodes), maxDepth)
}

func (p *parser) open(element xml.StartElement) {
	p.depth++
	if p.skipped > 0 || !p.keep(p.current.Tag, element.Name.Local) {
		p.skipped++
		return
	}
	p.current = p.add(element.Name.Local)
	for _, attribute := range element.Attr {
		if tag := "@" + attribute.Name.Local; p.keep(p.current.Tag, tag) {
			p.add(tag).text = strings.TrimSpace(attribute.Value)
		}
	}
}

func (p *parser) add(tag string) *Node {
	if p.tags[tag] == "" {
		p.tags[tag] = tag
	}
	line, _ := p.decoder.InputPos()
	child := &Node{Tag: p.tags[tag], Parent: p.current, Line: line}
	p.current.Children = append(p.current.Children, child)
	p.nodes++
	return child
}

// All returns the nodes that a path of tags leads to.
func (n *Node) All(path ...string) (found []*Node) {
	if n == nil {
		return nil
	}
	if len(path) == 0 {
		return []*Node{n}
	}
	for _, child := range n.Children {
		if child.Tag == path[0] {
			found = append(found, child.All(path[1:]...)...)
		}
	}
	return found
}

// Child follows a path of tags through the first child with each, and returns nil if there is none.
func (n *Node) Child(path ...string) *Node {
	if n == nil || len(path) == 0 {
		return n
	}
	for _, child := range n.Children {
		if child.Tag == path[0] {
			return child.Child(path[1:]...)
		}
	}
	return nil
}

// Text returns the text of the node at a path.
func (n *Node) Text(path ...string) string {
	if n = n.Child(path...); n == nil {
		return ""
	}
	return n.text
}

// Uint reads the whole number at a path, in decimal or after 0x or 0b.
func (n *Node) Uint(path ...string) (uint64, bool) {
	text, base := n.Text(path...), 10
	if len(text) > 2 && strings.ContainsAny(text[1:2], "xXbB") {
		base = 0
	}
	value, err := strconv.ParseUint(text, base, 64)
	return value, err == nil
}

// Size reads a count of bits or bytes at a path. It returns missing if there
// is no such node, and a count that fits no frame if it is unreadable.
func (n *Node) Size(missing int, path ...string) int {
	if n.Child(path...) == nil {
		return missing
	}
	if value, ok := n.Uint(path...); ok && value < math.MaxUint16 {
		return int(value)
	}
	return math.MaxUint16
}

// Float reads the number at a path. It returns missing if there is no such node, and NaN if it is unreadable.
func (n *Node) Float(missing float64, path ...string) float64 {
	if n.Child(path...) == nil {
		return missing
	}
	if value, ok := n.Uint(path...); ok {
		return float64(value)
	}
	value, err := strconv.ParseFloat(n.Text(path...), 64)
	if err != nil {
		return math.NaN()
	}
	return value
}
