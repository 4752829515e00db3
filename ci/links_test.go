package ci_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"genlock/internal/testkit"
)

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	pages, _ := filepath.Glob("../docs/*/*.md")
	if len(pages) == 0 {
		t.Fatal("there is no manual")
	}
	link, heading := regexp.MustCompile(`\]\(([^):#]*)#?([^):]*)\)`), regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnchor := regexp.MustCompile(`[^\w -]`)
	for _, page := range append(pages, "../README.md", "../CONTRIBUTING.md") {
		text, err := os.ReadFile(page)
		testkit.Must(t, err)
		for _, to := range link.FindAllStringSubmatch(string(text), -1) {
			target := text
			if to[1] != "" {
				target, err = os.ReadFile(filepath.Join(filepath.Dir(page), to[1]))
			}
			named := func(h []string) bool {
				return strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == to[2]
			}
			if err != nil || to[2] != "" && !slices.ContainsFunc(heading.FindAllStringSubmatch(string(target), -1), named) {
				t.Errorf("%s has a link to nothing: %s", page, to[0])
			}
			err = nil
		}
	}
}
