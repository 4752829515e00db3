package rtspurl

import (
	"errors"
	"regexp"
	"strings"
	"unicode"
)

const mask = "xxxxx"

var (
	anyScheme = regexp.MustCompile(`^\s*[A-Za-z]+://`)
	// Xiongmai boards take /user=admin&password=x&channel=1, some with _ for &.
	secretParameter = regexp.MustCompile(
		`(?i)(?:pass(?:word|wd|phrase|code)?|pwd?|psw|pas|secret|token|auth|key)(?:=|%3d)`)
	// A password may itself hold & or _, so only a known parameter ends it.
	plainParameter = regexp.MustCompile(`(?i)[&;_](?:channel|stream|subtype|user|username|profile|resolution)=`)
)

// Redact returns raw with its credentials and password-like parameters masked
// and its control characters replaced. It takes any input, and where that has
// several readings it masks what is secret in any of them.
func Redact(raw string) string {
	scheme := anyScheme.FindString(raw)
	rest := raw[len(scheme):]
	hidden := make([]bool, len(rest))
	hide := func(from, to int) {
		for i := from; i < to; i++ {
			hidden[i] = true
		}
	}

	hide(0, credentialsEnd(rest))
	if !strings.Contains(rest, "@") && classify(rest) == notHost {
		// This may be user:password with the host forgotten.
		if colon := strings.IndexByte(rest, ':'); colon >= 0 {
			hide(colon+1, len(rest))
		}
	}
	end := 0
	for _, m := range secretParameter.FindAllStringIndex(rest, -1) {
		if m[1] <= end {
			continue
		}
		end = len(rest)
		if next := plainParameter.FindStringIndex(rest[m[1]:]); next != nil {
			end = m[1] + next[0]
		}
		hide(m[1], end)
	}

	var out strings.Builder
	out.WriteString(strings.TrimSpace(scheme))
	for i, r := range rest {
		switch {
		case hidden[i] && i > 0 && hidden[i-1]:
		case hidden[i]:
			out.WriteString(mask)
		case unicode.IsControl(r):
			out.WriteRune(unicode.ReplacementChar)
		default:
			out.WriteRune(r)
		}
	}
	return out.String()
}

// credentialsEnd returns the furthest offset to which credentials could reach.
func credentialsEnd(rest string) int {
	last := strings.LastIndexByte(rest, '@')
	if last < 0 {
		return 0
	}
	if !strings.Contains(rest[:last], ":") {
		starts := hostStarts(rest)
		return max(starts[len(starts)-1]-1, 0)
	}
	if _, err := findHost(rest); errors.Is(err, errHost) {
		return len(rest) // with the host missing, this @ may be the password's
	}
	return last
}
