// Package page writes the HTML that reports and the dashboard share: one
// document with its style, its script and its data inside.
//
// The data is JSON, and the script builds the page from it with text nodes
// alone, so no name from a log or a DBC is ever parsed as markup. Behind that
// stands a content security policy that allows this one script and this one style.
package page

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html/template"
	"io"

	"github.com/canwarden/canwarden/internal/support/version"
)

// uPlot's folder is not called "vendor", which Go may leave out of a module's archive.
//
//go:embed page.html *.css js/*.js third_party
var files embed.FS

// Page is one document.
type Page struct {
	// View names the module in js/ whose function "show" builds the page from Data.
	View  string
	Title string
	// Lines are what a reader gets without scripts, as in a mail program's preview.
	Lines []string
	Data  json.RawMessage
	// Live lets the page ask the server that it came from.
	Live bool
}

// Write writes the document.
func (p Page) Write(out io.Writer) error {
	script, err := link(files, p.View)
	if err != nil {
		return err
	}
	script = "/*! uPlot\n" + read("third_party/uplot/LICENSE") + "*/\n" + read("third_party/uplot/uPlot.iife.min.js") + script
	// A view may have a style sheet of its own name.
	style := read("third_party/uplot/uPlot.min.css") + read("page.css") + read("parts.css") + read(p.View+".css")
	policy := fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; img-src data:; base-uri 'none'; form-action 'none'; "+
		"require-trusted-types-for 'script'", digest(script), digest(style))
	if p.Live {
		policy += "; connect-src 'self'"
	}
	layout, err := template.ParseFS(files, "page.html")
	if err != nil {
		return err
	}
	return layout.Execute(out, struct {
		Page
		Policy, Version string
		Script          template.JS
		Style           template.CSS
	}{p, policy, version.String(), template.JS(script), template.CSS(style)})
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
