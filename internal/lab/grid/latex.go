package grid

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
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

// floatRows fit on a page below a caption.
const floatRows = 40

// LaTeX writes a float for the packages booktabs and graphicx, or several if the table is long.
func (g Grid) LaTeX(caption string) string {
	alignment := bytes.Repeat([]byte("l"), len(g[0]))
	for column := range alignment {
		if g.numeric(column) {
			alignment[column] = 'r'
		}
	}
	var text strings.Builder
	for rows := range slices.Chunk(g[1:], floatRows) {
		fmt.Fprintf(&text, latexFloat, escapeLaTeX(caption), alignment, latexRows(g[:1]), latexRows(rows))
	}
	return text.String()
}

// latexFloat shrinks a table that is wider than the page.
const latexFloat = `\begin{table*}
\centering
\caption{%s}
\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{\begin{tabular}{%s}
\toprule
%s\midrule
%s\bottomrule
\end{tabular}}
\end{table*}
`

func latexRows(rows [][]string) string {
	var text strings.Builder
	for _, row := range rows {
		cells := make([]string, len(row))
		for column, cell := range row {
			cells[column] = escapeLaTeX(cell)
		}
		text.WriteString(strings.Join(cells, " & ") + " \\\\\n")
	}
	return text.String()
}
