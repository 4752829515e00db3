package config

import "strings"

// maxDepth bounds brackets and dotted keys, on whose depth the TOML library
// spends quadratic time and memory.
const maxDepth = 16

// mark is the position of one heading or one key.
type mark struct {
	line int
	// inline counts the {tables} opened so far in the enclosing top-level array.
	inline int
}

// scan finds every heading and key, in the order of toml.MetaData.Keys. The
// library keeps one position per key name, not one per [[table]]. The marks mean
// something only for valid TOML. tooDeep is a line past maxDepth, or 0.
func scan(text string) (marks []mark, tooDeep int) {
	line, depth, dots, inline := 1, 0, 0, 0
	inValue := false
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\n':
			line++
			dots = 0
			if depth == 0 {
				inValue, inline = false, 0
			}
		case '#':
			comment, _, _ := strings.Cut(text[i:], "\n")
			i += len(comment) - 1
		case '"', '\'':
			n := stringLength(text[i:])
			line += strings.Count(text[i:i+n], "\n")
			i += n - 1
		case '=':
			marks = append(marks, mark{line, inline})
			inValue, dots = true, 0
		case '[':
			if depth == 0 && !inValue {
				marks = append(marks, mark{line: line})
			}
			depth++
		case '{':
			if depth == 1 {
				inline++
			}
			depth++
		case ']', '}':
			depth = max(depth-1, 0)
		case '.':
			dots++
		case ',':
			dots = 0
		}
		if depth > maxDepth || dots > maxDepth {
			return nil, line
		}
	}
	return marks, 0
}

// stringLength returns the length of the TOML string that starts s, quotes included.
func stringLength(s string) int {
	quote := s[:1]
	if triple := strings.Repeat(quote, 3); strings.HasPrefix(s, triple) {
		quote = triple
	}
	for i := len(quote); i < len(s); i++ {
		switch {
		case s[i] == '\\' && s[0] == '"':
			i++
		case s[i] == '\n' && len(quote) == 1:
			return i
		case strings.HasPrefix(s[i:], quote):
			i += len(quote)
			// A multi-line string may end in quotes of its own.
			for len(quote) > 1 && i < len(s) && s[i] == s[0] {
				i++
			}
			return i
		}
	}
	return len(s)
}
