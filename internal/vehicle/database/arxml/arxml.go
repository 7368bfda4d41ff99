// Package arxml reads the CAN networks of an AUTOSAR 4 system description.
//
// Everything there refers to the next thing by its path. A cluster triggers
// frames, a frame holds PDUs, and a PDU holds signals or further PDUs. A signal
// gets its sign from a base type, and its scale and labels from a computation method.
package arxml

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/canwarden/canwarden/internal/vehicle/database/draft"
	"github.com/canwarden/canwarden/internal/vehicle/database/xmltree"
)

type node = xmltree.Node

// maxSteps bounds the references that are followed and the elements that they lead to,
// which a small file can multiply without end.
const maxSteps = 200_000_000

type reader struct {
	file *draft.File
	// named has each element that has a name, by its named parent and its name.
	named    map[address]*node
	clusters []*node
	// littleEndianHeaders is the byte order of the headers in containers.
	littleEndianHeaders bool
	// conversions has each computation method that has been read.
	conversions map[*node]*conversion
	steps       int
}

type address struct {
	parent *node
	name   string
}

// keep leaves out the software, the other kinds of bus and the prose, which are most of a large file.
func keep(parent, tag string) bool {
	if parent == "ELEMENTS" {
		switch tag {
		case "CAN-CLUSTER", "J-1939-CLUSTER", "CAN-FRAME", "I-SIGNAL", "SYSTEM-SIGNAL", "COMPU-METHOD", "UNIT", "SW-BASE-TYPE", "DATA-CONSTR", "ECU-INSTANCE", "SYSTEM":
			return true
		}
		return strings.HasSuffix(tag, "-PDU")
	}
	switch tag {
	case "DESC", "LONG-NAME", "ADMIN-DATA", "INTRODUCTION", "ANNOTATIONS", "FIBEX-ELEMENTS", "MAPPINGS", "INIT-VALUE", "I-SIGNAL-TRIGGERINGS", "I-SIGNAL-PORT":
		return false
	}
	return tag[0] != '@'
}

// Parse returns a network for each CAN cluster of a file. name is for messages, and warn may be nil.
func Parse(name string, data []byte, warn func(string)) ([]draft.Network, error) {
	root, err := xmltree.Parse(name, data, keep)
	if err != nil {
		return nil, err
	}
	if root.Child("TOP-LEVEL-PACKAGES") != nil {
		return nil, fmt.Errorf("%s: this is AUTOSAR 3, and only AUTOSAR 4 is read; canmatrix's 'canconvert' makes a DBC of it", name)
	}
	r := reader{file: draft.NewFile(name, warn), named: map[address]*node{}, conversions: map[*node]*conversion{}}
	r.index(root, nil)
	for _, cluster := range r.clusters {
		r.file.BeginNetwork(nameOf(cluster))
		for _, channel := range variant(cluster).All("PHYSICAL-CHANNELS", "CAN-PHYSICAL-CHANNEL") {
			for _, triggering := range channel.All("FRAME-TRIGGERINGS", "CAN-FRAME-TRIGGERING") {
				r.frame(triggering, cluster.Tag == "J-1939-CLUSTER")
			}
		}
	}
	if r.steps > maxSteps {
		return nil, fmt.Errorf("%s: its elements refer to each other too often; extract the part for one vehicle or bus", name)
	}
	return r.file.Finish("no CAN-CLUSTER triggers a CAN-FRAME of this file")
}

func nameOf(n *node) string { return n.Text("SHORT-NAME") }

// variant returns the first variant of a cluster.
func variant(cluster *node) *node {
	return cluster.Child(cluster.Tag+"-VARIANTS", cluster.Tag+"-CONDITIONAL")
}

func (r *reader) index(n, parent *node) {
	switch n.Tag {
	case "CAN-CLUSTER", "J-1939-CLUSTER":
		r.clusters = append(r.clusters, n)
	case "CONTAINER-I-PDU-HEADER-BYTE-ORDER":
		r.littleEndianHeaders = n.Text() == littleEndian
	}
	if name := nameOf(n); name != "" {
		// A package may be opened several times.
		at := address{parent, name}
		parent = cmp.Or(r.named[at], n)
		r.named[at] = parent
	}
	for _, child := range n.Children {
		r.index(child, parent)
	}
}

// find returns the element that a reference names, or nil. The reference may be nil.
func (r *reader) find(reference *node) (found *node) {
	if reference == nil || r.steps > maxSteps {
		return nil
	}
	r.steps += len(reference.Text())
	for name := range strings.SplitSeq(strings.TrimPrefix(reference.Text(), "/"), "/") {
		if found = r.named[address{found, name}]; found == nil {
			return nil
		}
	}
	r.steps += size(found)
	return found
}

// size counts n and the nodes below it.
func size(n *node) int {
	count := 1
	for _, child := range n.Children {
		count += size(child)
	}
	return count
}

// follow is find for a reference whose target matters, so that its absence gets a warning.
func (r *reader) follow(reference *node) *node {
	found := r.find(reference)
	if found == nil && reference != nil && r.steps <= maxSteps {
		r.file.Warnf(reference.Line, "%.100s is not in this file, so what depends on it is left out", reference.Text())
	}
	return found
}

func (r *reader) frame(triggering *node, j1939 bool) {
	frame := r.follow(triggering.Child("FRAME-REF"))
	if frame == nil {
		return
	}
	m := r.file.NewMessage(nameOf(frame))
	id, ok := triggering.Uint("IDENTIFIER")
	if !ok {
		// A range of IDs, as network management has, describes no one message.
		if triggering.Child("RX-IDENTIFIER-RANGE") == nil {
			r.file.Warnf(triggering.Line, "%.40s is left out: it has no IDENTIFIER", m.Name)
		}
		return
	}
	m.Length, m.J1939 = frame.Size(0, "FRAME-LENGTH"), j1939
	for _, reference := range triggering.All("FRAME-PORT-REFS", "FRAME-PORT-REF") {
		if port := r.find(reference); port.Text("COMMUNICATION-DIRECTION") == "OUT" {
			m.AddSender(ecuOf(port))
		}
	}
	for _, mapping := range frame.All("PDU-TO-FRAME-MAPPINGS", "PDU-TO-FRAME-MAPPING") {
		// A PDU begins with a whole byte, whichever of its bits the position names.
		r.pdu(place{message: m, shift: mapping.Size(0, "START-POSITION") &^ 7}, r.follow(mapping.Child("PDU-REF")))
	}
	r.file.Add(triggering.Line, m, id, triggering.Text("CAN-ADDRESSING-MODE") == "EXTENDED")
}

func ecuOf(port *node) string {
	for port != nil && port.Tag != "ECU-INSTANCE" {
		port = port.Parent
	}
	return nameOf(port)
}
