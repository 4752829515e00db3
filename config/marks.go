package config

import "strings"

// The TOML library's time and memory grow with the square of these. No valid file comes near them.
const (
	maxDepth    = 16
	maxKeyBytes = 256
)

type markKind int

const (
	headingMark markKind = iota
	keyMark
	// itemMark is a {table} in an array at the top of the file, as in camera = [{name = "a"}].
	itemMark
)

// mark is the line of one heading, key or item.
type mark struct {
	kind markKind
	line int
}

// findMarks locates what the library decodes: it keeps one position for each name, and not one for each [[camera]].
// In valid TOML, the headings and keys come in the order of [toml.MetaData.Keys].
func findMarks(text string, src *source) ([]mark, error) {
	var marks []mark
	line, depth := 1, 0
	// The bytes and dots since the last separator, which are a name if = or a heading's ] follows.
	keyBytes, dots := 0, 0
	inValue, inArray, underHeading := false, false, false
	for i := 0; i < len(text); i++ {
		c := text[i]
		if (c == '=' || c == ']' && !inValue) && (keyBytes > maxKeyBytes || dots > maxDepth) {
			return nil, src.errorf(line, "the name of a key or table has more than %d bytes or %d dots", maxKeyBytes, maxDepth)
		}
		switch c {
		case ' ', '\t':
			continue
		case '#':
			comment, _, _ := strings.Cut(text[i:], "\n")
			i += len(comment) - 1
			continue
		case '"', '\'':
			n := stringLength(text[i:])
			line += strings.Count(text[i:i+n], "\n")
			i, keyBytes = i+n-1, keyBytes+n
			continue
		case '\n':
			line++
			inValue = inValue && depth > 0
		case '=':
			marks, inValue = append(marks, mark{keyMark, line}), true
		case '[', '{':
			switch {
			case depth == 0 && !inValue:
				marks, underHeading = append(marks, mark{headingMark, line}), true
			case depth == 0:
				inArray = c == '['
			case depth == 1 && c == '{' && inArray && !underHeading:
				marks = append(marks, mark{itemMark, line})
			}
			if depth++; depth > maxDepth {
				return nil, src.errorf(line, "brackets go more than %d deep", maxDepth)
			}
		case ']', '}':
			depth = max(depth-1, 0)
		case ',':
		case '.':
			dots++
			continue
		default:
			keyBytes++
			continue
		}
		keyBytes, dots = 0, 0
	}
	return marks, nil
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
