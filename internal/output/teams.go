package output

import "strings"

// teamsMessage is what a workflow of Microsoft Teams takes. It accepts any other
// body too, and fails only later, which would pass for a delivery.
type teamsMessage struct {
	Type        string            `json:"type"`
	Attachments []teamsAttachment `json:"attachments"`
}

type teamsAttachment struct {
	ContentType string       `json:"contentType"`
	Content     adaptiveCard `json:"content"`
}

type adaptiveCard struct {
	Type    string        `json:"type"`
	Version string        `json:"version"`
	Body    []cardElement `json:"body"`
}

type cardElement struct {
	Type    string        `json:"type"`
	Text    string        `json:"text,omitempty"`
	Inlines []cardElement `json:"inlines,omitempty"`
}

// newTeamsMessage puts each line in a TextRun, which unlike a TextBlock is not read as Markdown.
func newTeamsMessage(text string) teamsMessage {
	card := adaptiveCard{Type: "AdaptiveCard", Version: "1.2"}
	for line := range strings.SplitSeq(strings.TrimSpace(text), "\n") {
		run := cardElement{Type: "TextRun", Text: strings.TrimSpace(line)}
		card.Body = append(card.Body, cardElement{Type: "RichTextBlock", Inlines: []cardElement{run}})
	}
	return teamsMessage{Type: "message", Attachments: []teamsAttachment{{ContentType: "application/vnd.microsoft.card.adaptive", Content: card}}}
}
