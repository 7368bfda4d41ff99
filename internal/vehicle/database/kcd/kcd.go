// Package kcd reads the XML databases of Kayak.
package kcd

import (
	"slices"
	"strconv"
	"time"

	"github.com/canwarden/canwarden/internal/vehicle/database/draft"
	"github.com/canwarden/canwarden/internal/vehicle/database/xmltree"
	"github.com/canwarden/canwarden/internal/vehicle/signal"
	"github.com/canwarden/canwarden/internal/vehicle/signal/dbc"
)

// maxLabelGroup is the most values that one label is spread over.
const maxLabelGroup = 256

type reader struct {
	file *draft.File
	// nodes has the name of each node by its number.
	nodes map[string]string
}

// Parse returns a network for each bus of a file. name is for messages, and warn may be nil.
func Parse(name string, data []byte, warn func(string)) ([]draft.Network, error) {
	root, err := xmltree.Parse(name, data, func(_, tag string) bool { return tag != "Notes" && tag != "Consumer" })
	if err != nil {
		return nil, err
	}
	r := reader{file: draft.NewFile(name, warn), nodes: map[string]string{}}
	for _, node := range root.All("Node") {
		r.nodes[node.Text("@id")] = node.Text("@name")
	}
	for _, bus := range root.All("Bus") {
		r.file.BeginNetwork(bus.Text("@name"))
		for _, message := range bus.All("Message") {
			r.message(message)
		}
	}
	return r.file.Finish("no <Bus> has a <Message>")
}

func (r *reader) message(node *xmltree.Node) {
	m := r.file.NewMessage(node.Text("@name"))
	id, ok := node.Uint("@id")
	if !ok {
		r.file.Warnf(node.Line, "%.40s is left out: %.40q is no ID", m.Name, node.Text("@id"))
		return
	}
	m.SetCycleTime(node.Float(0, "@interval"), time.Millisecond)
	for _, producer := range node.All("Producer", "NodeRef") {
		m.AddSender(r.nodes[producer.Text("@id")])
	}
	r.signals(m, node, nil)
	if _, given := node.Uint("@length"); given {
		m.Length = node.Size(0, "@length")
	} else {
		m.FitLength() // "auto"
	}
	r.file.Add(node.Line, m, id, node.Text("@format") == "extended")
}

// signals reads those of a message, or of one page of a multiplexer.
func (r *reader) signals(m *draft.Message, parent *xmltree.Node, when []signal.Condition) {
	for _, node := range parent.Children {
		if node.Tag != "Signal" && node.Tag != "Multiplex" {
			continue
		}
		s, limits := r.signal(node)
		s.When = when
		if !m.AddSignal(node.Line, s, limits) {
			continue
		}
		for _, group := range node.All("MuxGroup") {
			if page, ok := group.Uint("@count"); ok {
				r.signals(m, group, draft.OnPage(when, s.Field, page))
			} else {
				r.file.Warnf(group.Line, "a page of %.40s is left out: %.40q is no count", s.Name, group.Text("@count"))
			}
		}
	}
}

func (r *reader) signal(node *xmltree.Node) (signal.Signal, dbc.Range) {
	value := node.Child("Value")
	s := signal.Signal{
		Field: draft.SequentialField(node.Size(0, "@offset"), node.Size(1, "@length"), node.Text("@endianess") == "big"),
		Name:  node.Text("@name"), Unit: value.Text("@unit"),
		Factor: value.Float(1, "@slope"), Offset: value.Float(0, "@intercept"),
		Float:  slices.Contains([]string{"single", "double"}, value.Text("@type")),
		Labels: r.labels(node.Child("LabelSet")),
	}
	s.Signed = value.Text("@type") == "signed"
	if s.Unit == "1" { // the schema's word for none
		s.Unit = ""
	}
	// The schema's defaults, 0 and 1, are what tools leave where they know no range.
	if value.Child("@max") == nil {
		return s, dbc.Range{}
	}
	return s, dbc.Range{Min: value.Float(0, "@min"), Max: value.Float(0, "@max")}
}

func (r *reader) labels(set *xmltree.Node) (labels map[int64]string) {
	add := func(label *xmltree.Node, from, to string) {
		low, lowErr := strconv.ParseInt(label.Text(from), 10, 64)
		high, highErr := strconv.ParseInt(label.Text(to), 10, 64)
		if lowErr != nil || highErr != nil || uint64(high-low) >= maxLabelGroup {
			return
		}
		if labels == nil {
			labels = map[int64]string{}
		}
		for step := int64(0); step <= high-low && r.file.AdmitLabel(); step++ {
			labels[low+step] = label.Text("@name")
		}
	}
	for _, group := range set.All("LabelGroup") {
		add(group, "@from", "@to")
	}
	for _, label := range set.All("Label") {
		add(label, "@value", "@value")
	}
	return labels
}
