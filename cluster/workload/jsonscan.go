package workload

import (
	"bytes"
	"encoding/json"
	"strings"
)

// The functions here pick values out of text that json.Valid has accepted.
// Unmarshaling each line instead would allocate for every field of every request.

// member is a field of an object: its unquoted name, and its value as JSON.
type member struct{ name, value []byte }

// cutValue returns the next name or value inside an object or a list, or nil at
// its end. Commas and colons count as space.
func cutValue(text []byte) (value, rest []byte) {
	for text[0] <= ' ' || text[0] == ',' || text[0] == ':' {
		text = text[1:]
	}
	switch text[0] {
	case '}', ']':
		return nil, nil
	case '"', '{', '[':
	default:
		end := 1
		for text[end] > ' ' && text[end] != ',' && text[end] != '}' && text[end] != ']' {
			end++
		}
		return text[:end], text[end:]
	}
	for i, depth := 0, 0; ; i++ {
		switch text[i] {
		case '"':
			for i++; text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
		if depth == 0 {
			return text[:i+1], text[i+1:]
		}
	}
}

func appendMembers(members []member, object []byte) []member {
	for name, rest := cutValue(object[1:]); name != nil; name, rest = cutValue(rest) {
		m := member{name: unquoteJSON(name)}
		m.value, rest = cutValue(rest)
		members = append(members, m)
	}
	return members
}

// valueOf returns the member of that name, or else one in another case, or nil.
func valueOf(members []member, name string) (value []byte) {
	for _, m := range members {
		if string(m.name) == name {
			return m.value
		}
		if len(m.name) == len(name) && strings.EqualFold(string(m.name), name) {
			value = m.value
		}
	}
	return value
}

// appendScalars appends the text of a string or number, or of each in a list.
// It reports false if it meets any other value.
func appendScalars(texts [][]byte, value []byte) ([][]byte, bool) {
	rest := []byte("]")
	if value[0] == '[' {
		value, rest = cutValue(value[1:])
	}
	for ; value != nil; value, rest = cutValue(rest) {
		if c := value[0]; c != '"' && c != '-' && (c < '0' || c > '9') {
			return texts, false
		}
		texts = append(texts, unquoteJSON(bytes.TrimSuffix(value, []byte(".0")))) // 12.0 is 12
	}
	return texts, true
}

// unquoteJSON returns the text of a string, and any other value as it is.
func unquoteJSON(value []byte) []byte {
	if len(value) == 0 || value[0] != '"' {
		return value
	}
	var text string
	if bytes.IndexByte(value, '\\') < 0 || json.Unmarshal(value, &text) != nil {
		return value[1 : len(value)-1]
	}
	return []byte(text)
}
