package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/BurntSushi/toml"
)

var (
	stringOrComment = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|'[^']*'|#.*`)
	// badEscape finds a backslash in double quotes, once the valid escapes are taken out.
	badEscape   = regexp.MustCompile(`^(?:[^"']|'[^']*'|"[^"\\]*")*"+[^"]*\\`)
	validEscape = regexp.MustCompile(`\\(?:[btnfre"\\]|x[[:xdigit:]]{2}|u[[:xdigit:]]{4}|U[[:xdigit:]]{8})`)
	headingLine = regexp.MustCompile(`^\[+\s*([\w-]+)\s*\]*\s*(?:#|$)`)
	keyLine     = regexp.MustCompile(`^([\w.-]+)\s*=\s*(.*)`)
	// clash matches the library's messages for a key or table that is defined twice.
	clash = regexp.MustCompile(`^Key '.*' (?:has|was) already `)
)

// syntaxError rewords the library's error. Its own text is never passed on or
// wrapped, because it quotes the source, which may be a password.
func syntaxError(err error, text string, src *source) error {
	mistake, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		return src.errorf(0, "the file is not valid TOML")
	}
	// The library's own count of lines is off where the mistake is at a line's end.
	at := min(max(mistake.Position.Start+mistake.Position.Len-1, 0), len(text))
	if strings.Contains(mistake.Message, "control characters") {
		at = min(at+1, len(text)) // its position is that of the character before
	}
	return lineError(text, 1+strings.Count(text[:at], "\n"), clash.MatchString(mistake.Message), src)
}

// lineError blames line n. It is repeated if it defines again what an earlier line did.
func lineError(text string, n int, repeated bool, src *source) error {
	lines := strings.Split(strings.TrimRight(text, "\n"), "\n")
	n = min(n, len(lines))
	return src.errorf(n, "%s", diagnose(strings.Trim(lines[n-1], " \t"), repeated))
}

// diagnose names the likely mistake in a line that is not valid TOML.
func diagnose(line string, repeated bool) string {
	bare := stringOrComment.ReplaceAllString(line, "")
	if strings.ContainsAny(bare, "“”„‘’‚«»") {
		return `curly quotes, as word processors write them; use straight quotes (")`
	}
	if i := strings.IndexFunc(bare, unseen); i >= 0 {
		return fmt.Sprintf("a no-break space or other invisible character (%U); retype the line", []rune(bare[i:])[0])
	}
	if strings.HasPrefix(line, "[") {
		return diagnoseHeading(line, repeated)
	}
	if strings.HasPrefix(line, ";") || strings.HasPrefix(line, "//") {
		return "a comment starts with #"
	}
	if strings.HasPrefix(line, "```") {
		return "a Markdown code fence, copied along with the example; delete the line"
	}
	m := keyLine.FindStringSubmatch(line)
	if m == nil {
		return `not valid TOML; expected key = "value", a [table] or a # comment`
	}
	name, value := shown(m[1]), m[2]
	switch {
	case repeated && (m[1] == "name" || m[1] == "url"):
		return fmt.Sprintf("key %s is given twice; is a [[camera]] heading missing above it?", name)
	case repeated:
		return fmt.Sprintf("key %s is given twice", name)
	case value == "" || value[0] == '#':
		return fmt.Sprintf("key %s has no value", name)
	case badEscape.MatchString(validEscape.ReplaceAllString(value, "")):
		return fmt.Sprintf(`the value of %s has a \ that starts no valid escape; put the value in 'single quotes'`, name)
	case strings.ContainsFunc(value, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }):
		return fmt.Sprintf("the value of %s holds a control character; retype it", name)
	case value[0] == '"' || value[0] == '\'':
		return fmt.Sprintf(`the value of %s has a missing or extra quote, or text after it; `+
			`a " inside needs 'single quotes' around`, name)
	case value[0] == '[' || value[0] == '{':
		return fmt.Sprintf("the value of %s is not a valid array or table", name)
	default:
		return fmt.Sprintf(`the value of %s needs "quotes" around it`, name)
	}
}

func diagnoseHeading(line string, repeated bool) string {
	if m := headingLine.FindStringSubmatch(line); m != nil && findTable(m[1]) != nil {
		info := findTable(m[1]).info()
		switch {
		case !repeated:
			return fmt.Sprintf("malformed heading; did you mean %s?", info.header())
		case info.repeated:
			return misshapen(info)
		default:
			return info.header() + " is given twice; put its keys under one heading"
		}
	}
	if repeated {
		return "this table is given twice"
	}
	return "malformed heading; write [table] or [[table]] on a line of its own"
}

func unseen(r rune) bool {
	return r != ' ' && r != '\t' && (unicode.IsSpace(r) || invisible(r))
}
