package main

import (
	"path"
	"regexp"
	"slices"
	"strings"
)

const wildcards = "*?["

// A glob is a pattern for each part of a path, as for [path.Match], or "**" for
// any number of folders. If it matches a folder, it takes all the data below.
type glob []string

func parseGlob(text string) (glob, error) {
	g := strings.Split(strings.ReplaceAll(text, "[!", "[^"), "/")
	for _, pattern := range g {
		if _, err := path.Match(pattern, ""); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// matches reports whether the path with these parts is of a data file that g takes.
func (g glob) matches(parts []string) bool {
	// reached[n] says that the patterns so far match the first n parts.
	reached := make([]bool, len(parts)+1)
	reached[0] = true
	for _, pattern := range g {
		if pattern == "**" {
			passFolders(reached, parts)
			continue
		}
		for n := len(parts); n > 0; n-- {
			reached[n] = reached[n-1] && matchPart(pattern, parts[n-1])
		}
		reached[0] = false
	}
	passFolders(reached, parts)
	return reached[len(parts)] && !isSidecar(parts[len(parts)-1])
}

// passFolders goes on from each place reached, through the parts that are not hidden.
func passFolders(reached []bool, parts []string) {
	for n, part := range parts {
		reached[n+1] = reached[n+1] || reached[n] && !isHidden(part)
	}
}

// matchPart finds a hidden name only by a pattern that begins as it does.
func matchPart(pattern, part string) bool {
	ok, _ := path.Match(pattern, part) // parseGlob has checked it
	return ok && (!isHidden(part) || pattern[0] == part[0])
}

// barren returns a folder of the path, with its slash, below which g matches
// nothing. It returns "" if it knows of none.
func (g glob) barren(name string) string {
	parts := strings.Split(name, "/")
	for n := 0; n < min(len(g), len(parts)-1) && g[n] != "**"; n++ {
		if !matchPart(g[n], parts[n]) {
			return strings.Join(parts[:n+1], "/") + "/"
		}
	}
	return ""
}

// isHidden reports whether writers of tables keep the name for what is not data,
// such as _SUCCESS, _temporary and .part-0.crc. A partition may begin with "_".
func isHidden(part string) bool {
	return strings.HasPrefix(part, ".") || strings.HasPrefix(part, "_") && !strings.Contains(part, "=")
}

// isMarker reports whether a name is one that a shell's * finds beside a table's
// data. It is narrower than isHidden, since a user may have meant any other name.
var isMarker = regexp.MustCompile(`(^|/)(_SUCCESS|_(common_)?metadata|_(started|committed)_\w+|\.[^/]*\.crc|` +
	`_temporary|_spark_metadata|_delta_log)/?$`).MatchString

// isSidecar reports whether a file's name ends as those do that lie beside data.
// Data itself may have any ending, or none.
func isSidecar(file string) bool {
	return slices.Contains([]string{"crc", "md5", "sha256", "json", "yaml", "yml", "md", "txt", "log", "tmp", "_copying_"},
		strings.ToLower(strings.TrimPrefix(path.Ext(file), ".")))
}

// isTableLog reports whether a folder says which of its neighbours' rows still count.
func isTableLog(part string) bool { return part == "_delta_log" || part == ".hoodie" }
