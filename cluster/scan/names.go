package scan

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"github.com/hashindex/hashindex/cluster/scan/internal/pqread"
)

// quotedText matches text in any of three kinds of quotes, within which two of
// them stand for one.
const quotedText = `"(?:[^"]|"")*"|'(?:[^']|'')*'|` + "`(?:[^`]|``)*`"

var quotedPart = regexp.MustCompile(`(?:^|\.)(?:` + quotedText + `)`)

// unquote undoes the quotes around text that matches quotedText.
func unquote(text string) string {
	return strings.ReplaceAll(text[1:len(text)-1], text[:1]+text[:1], text[:1])
}

// bareName undoes the quotes around a name, or around its parts between dots.
func bareName(name string) string {
	return quotedPart.ReplaceAllStringFunc(name, func(part string) string {
		if part[0] == '.' {
			return "." + unquote(part[1:])
		}
		return unquote(part)
	})
}

// A match is the field of a file that a name means.
type match struct {
	name  string
	null  bool // the field has no type
	exact int  // 2 if it is the name as written, 1 if without quotes, 0 if in another case
	alike int  // fields that the name could mean
}

// matchNames finds the field that is nearest to each name.
func matchNames(data []byte, names []string) ([]match, error) {
	matches, bare := make([]match, len(names)), make([][]byte, len(names))
	for i, name := range names {
		bare[i] = []byte(bareName(name))
	}
	err := pqread.Fields(data, func(f pqread.Field) {
		for i := range matches {
			m, exact := &matches[i], 0
			switch {
			case string(f.Path) == names[i]:
				exact = 2
			case bytes.Equal(f.Path, bare[i]):
				exact = 1
			case !bytes.EqualFold(f.Path, bare[i]):
				continue
			}
			if m.alike++; m.alike == 1 || exact > m.exact {
				m.name, m.null, m.exact = string(f.Path), f.Null, exact
			}
		}
	})
	for i, m := range matches {
		if err == nil && m.alike > 1 && m.exact == 0 {
			err = fmt.Errorf("%q could mean %d columns that differ only in case, such as %q; give the exact name", names[i], m.alike, m.name)
		}
	}
	return matches, err
}

// checkPartition fails if a column that a segment lacks is in the name of one of
// its folders. To call it null there would be wrong.
func checkPartition(id, name string) error {
	folders := strings.Split(id, "/")
	for _, folder := range folders[:len(folders)-1] {
		if key, _, ok := strings.Cut(folder, "="); ok && strings.EqualFold(key, bareName(name)) {
			return fmt.Errorf("%q is a partition column, which exists only in folder names such as %q and not in the file; choose its values by naming their folders, or with a glob", name, folder)
		}
	}
	return nil
}
