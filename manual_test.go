package hashindex

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestTheManualsGoSnippetsCompileAndItsLinksLead(t *testing.T) {
	pages, err := filepath.Glob("docs/*.md")
	if err != nil {
		t.Fatal(err)
	}
	words := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	snippet := regexp.MustCompile("(?s)```go\n(.*?)```")
	examples, snippets := "", 0
	for file := range strings.Lines(goList(t, "-f", `{{range .XTestGoFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}`, "./...")) {
		if strings.Contains(filepath.Base(file), "example") {
			examples += words(read(t, strings.TrimSpace(file))) + "\n"
		}
	}
	for _, page := range append(pages, "README.md") {
		text := read(t, page)
		for _, match := range snippet.FindAllStringSubmatch(text, -1) {
			snippets++
			for part := range strings.SplitSeq(match[1], "\n\n") {
				if !strings.Contains(examples, words(strings.ReplaceAll(part, "import ", ""))) {
					t.Errorf("%s: this is in no Example:\n%s", page, part)
				}
			}
		}
		for _, match := range regexp.MustCompile(`\]\(([^):#]+)[)#]`).FindAllStringSubmatch(snippet.ReplaceAllString(text, ""), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), match[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
	if snippets == 0 {
		t.Error("no Go snippet was found")
	}
}
