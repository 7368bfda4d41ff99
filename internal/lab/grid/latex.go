package grid

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/canwarden/canwarden/internal/support/words"
)

var (
	latexSpecials = strings.NewReplacer(
		`\`, `\textbackslash{}`, "{", `\{`, "}", `\}`, "$", `\$`, "&", `\&`, "#", `\#`, "%", `\%`, "_", `\_`,
		"^", `\textasciicircum{}`, "~", `\textasciitilde{}`, "<", `\textless{}`, ">", `\textgreater{}`, "|", `\textbar{}`,
		"[", "{[}", "*", "{*}", "--", "-{}-", `"`, "''", "µ", `$\mu$`, "≥", `$\geq$`,
	)
	latexRange = regexp.MustCompile(`(\([0-9.,]+)-([0-9.,]+\))`)
	// latexQuote finds an opening quote once it has been escaped.
	latexQuote = regexp.MustCompile(`(^|\s)''`)
)

// escapeLaTeX keeps text from being read as commands. Letters that pdfLaTeX lacks become question marks.
func escapeLaTeX(text string) string {
	text = latexSpecials.Replace(words.Plain(text))
	text = latexRange.ReplaceAllString(text, "$1--$2")
	text = latexQuote.ReplaceAllString(text, "$1``")
	return strings.Map(func(r rune) rune {
		if r > unicode.MaxLatin1 {
			return '?'
		}
		return r
	}, text)
}

// LaTeX writes a float for the packages booktabs and adjustbox. It shrinks to the page if need be.
func (g Grid) LaTeX(caption string) string {
	var text, alignment strings.Builder
	for column := range g[0] {
		if g.numeric(column) {
			alignment.WriteByte('r')
		} else {
			alignment.WriteByte('l')
		}
	}
	fmt.Fprintf(&text, "\\begin{table*}\n\\centering\n\\caption{%s}\n", escapeLaTeX(caption))
	text.WriteString("\\begin{adjustbox}{max width=\\textwidth, max totalheight=0.85\\textheight}\n")
	fmt.Fprintf(&text, "\\begin{tabular}{%s}\n\\toprule\n", alignment.String())
	for i, row := range g {
		cells := make([]string, len(row))
		for column, cell := range row {
			cells[column] = escapeLaTeX(cell)
		}
		text.WriteString(strings.Join(cells, " & ") + " \\\\\n")
		if i == 0 {
			text.WriteString("\\midrule\n")
		}
	}
	text.WriteString("\\bottomrule\n\\end{tabular}\n\\end{adjustbox}\n\\end{table*}\n")
	return text.String()
}
