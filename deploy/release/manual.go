package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// addManual gives a command and all below it a page each. cobra's own
// generator reads help as Markdown, which runs its tables together.
func (f files) addManual(command *cobra.Command, r *release) {
	var packed bytes.Buffer
	out := gzip.NewWriter(&packed)
	fmt.Fprintf(out, ".TH %s 1 %s \"canwarden %s\"\n", strings.ToUpper(pageName(command)), r.date.Format(time.DateOnly), r.version)
	fmt.Fprint(out, manualPage(command))
	_ = out.Close() // a buffer cannot fail
	f["man/"+pageName(command)+".1.gz"] = packed.Bytes()
	for _, sub := range command.Commands() {
		f.addManual(sub, r)
	}
}

func pageName(command *cobra.Command) string {
	return strings.ReplaceAll(command.CommandPath(), " ", "-")
}

func manualPage(command *cobra.Command) string {
	var page, options, commands strings.Builder
	for _, flags := range []*pflag.FlagSet{command.LocalFlags(), command.InheritedFlags()} {
		flags.VisitAll(func(flag *pflag.Flag) { options.WriteString(option(flag)) })
	}
	for _, sub := range command.Commands() {
		fmt.Fprintf(&commands, ".TP\n.BR %s (1)\n%s\n", escape(pageName(sub)), escape(sub.Short))
	}
	parent := ""
	if command.HasParent() {
		parent = ".BR " + escape(pageName(command.Parent())) + " (1)\n"
	}
	page.WriteString(".nh\n.ad l\n")
	for _, section := range [][2]string{
		{"NAME", escape(pageName(command)+" - "+command.Short) + "\n"},
		{"SYNOPSIS", ".B " + escape(command.UseLine()) + "\n"},
		{"DESCRIPTION", paragraphs(command.Long)},
		{"COMMANDS", commands.String()},
		{"OPTIONS", options.String()},
		{"EXAMPLES", paragraphs(command.Example)},
		{"SEE ALSO", parent},
	} {
		if section[1] != "" {
			fmt.Fprintf(&page, ".SH %s\n%s", section[0], section[1])
		}
	}
	return page.String()
}

func option(flag *pflag.Flag) string {
	placeholder, usage := pflag.UnquoteUsage(flag)
	name := "--" + flag.Name
	if flag.Shorthand != "" {
		name = "-" + flag.Shorthand + ", " + name
	}
	if !slices.Contains([]string{"", "0", "0s", "[]", "false"}, flag.DefValue) {
		usage += " (default: " + flag.DefValue + ")"
	}
	return fmt.Sprintf(".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", escape(name), escape(placeholder), escape(usage))
}

// paragraphs fills prose, and leaves what is indented as it is.
func paragraphs(help string) string {
	var text strings.Builder
	for paragraph := range strings.SplitSeq(help, "\n\n") {
		if strings.HasPrefix(paragraph, " ") {
			fmt.Fprintf(&text, ".PP\n.nf\n%s\n.fi\n", escape(paragraph))
		} else if paragraph != "" {
			fmt.Fprintf(&text, ".PP\n%s\n", escape(paragraph))
		}
	}
	return text.String()
}

// escape keeps roff from taking text for a request, and keeps examples fit to paste.
func escape(text string) string {
	return strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, `"`, `\(dq`, "~", `\(ti`, "\n.", "\n\\&.").Replace("\n" + text)[1:]
}
