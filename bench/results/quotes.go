package main

import (
	"fmt"
	"regexp"
	"strings"
)

// quoted matches a passage that the README shares with the page, and captures its name.
var quoted = regexp.MustCompile(`(?s)<!-- results: (\S+) -->\n.*?<!-- end -->\n`)

// quote marks a passage of the page that the README may repeat.
func quote(name, text string) string {
	return fmt.Sprintf("<!-- results: %s -->\n\n%s\n\n<!-- end -->\n", name, strings.TrimSpace(text))
}

// requote returns the README with its quoted passages as the page has them.
func requote(readme, page string) (string, error) {
	passages := map[string]string{}
	for _, match := range quoted.FindAllStringSubmatch(page, -1) {
		passages[match[1]] = match[0]
	}
	for _, match := range quoted.FindAllStringSubmatch(readme, -1) {
		passage, found := passages[match[1]]
		if !found {
			return "", fmt.Errorf("the README quotes %q, which the page of results lacks", match[1])
		}
		readme = strings.Replace(readme, match[0], passage, 1)
	}
	return readme, nil
}
