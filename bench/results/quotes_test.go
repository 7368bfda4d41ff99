package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestRequoteTakesThePassagesOfThePage(t *testing.T) {
	page := "Results\n" + quote("a", "97%") + quote("b", "$1 of 4")
	got, err := requote("One\n"+quote("b", "old")+"two\n"+quote("a", "99%"), page)
	if want := "One\n" + quote("b", "$1 of 4") + "two\n" + quote("a", "97%"); err != nil || got != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
	if _, err := requote(quote("c", "100%"), page); err == nil {
		t.Error("a passage that the page lacks was accepted")
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", "..", path))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func TestTheReadmeHasTheFiguresOfThePage(t *testing.T) {
	readme := read(t, readmePath)
	want, err := requote(readme, read(t, pagePath))
	if err != nil {
		t.Fatal(err)
	}
	if readme != want {
		t.Error("the README's figures are not those of docs/results.md; go run ./bench/results writes both")
	}
	if !quoted.MatchString(readme) {
		t.Error("the README quotes nothing")
	}
	if strings.Contains(quoted.ReplaceAllString(readme, ""), "%") {
		t.Error("the README has a percentage outside its quoted passages")
	}
}

func TestThePageHasEverySection(t *testing.T) {
	sections := sectionsOf(read(t, pagePath))
	for _, e := range experiments {
		if !strings.Contains(sections[e.name], "\n|---") {
			t.Errorf("the section %s has no table", e.name)
		}
	}
}
