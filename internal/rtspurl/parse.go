// Package rtspurl separates credentials from RTSP URLs as people type them,
// which is often without the percent-escapes that net/url needs.
package rtspurl

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// Address is an RTSP URL with its credentials taken out.
type Address struct {
	// URL has a lower-case scheme; its host, path and query are as given.
	URL      string
	Username string
	Password string
}

// Any part of a malformed URL may be a password, so no error quotes its input.
var (
	errScheme    = errors.New("must start with rtsp://, rtsps://, http:// or https://")
	errHost      = errors.New("has no valid host and port; the form is rtsp://user:password@host:554/path")
	errAmbiguous = errors.New(
		"has more than one @ followed by a host; write each @ of the password as %40, or give the password separately")
	errPath = errors.New("has a #, a stray % or a control character after the host; write # as %23 and % as %25")
)

// openParameter matches text that ends inside the value of a parameter.
var openParameter = regexp.MustCompile(`[?&][\w-]+=[^&]*$`)

// Parse splits the credentials from a URL of RTSP or HTTP.
//
// The user name ends at the first colon and holds no / or ?. The password may
// hold anything. Each is percent-decoded if every % in it starts a valid escape.
//
// A host may stand at the start or after any @. The first unmistakable one wins:
// an IP address, localhost, or a dotted name such as camera.example. A second
// one is an error, unless the first is at the start or the second is in a
// parameter's value. With only one-word hosts to choose from, the last @ outside
// a parameter's value ends the credentials.
func Parse(raw string) (Address, error) {
	scheme, rest, found := strings.Cut(strings.TrimSpace(raw), "://")
	scheme = strings.ToLower(scheme)
	if !found || !slices.Contains([]string{"rtsp", "rtsps", "http", "https"}, scheme) {
		return Address{}, errScheme
	}
	start, err := findHost(rest)
	if err != nil {
		return Address{}, err
	}
	addr := Address{URL: scheme + "://" + rest[start:]}
	if _, err := url.Parse(addr.URL); err != nil || strings.Contains(addr.URL, "#") {
		return Address{}, errPath
	}
	if start > 0 {
		username, password, _ := strings.Cut(rest[:start-1], ":")
		addr.Username, addr.Password = unescape(username), unescape(password)
	}
	return addr, nil
}

// findHost returns the offset of the host in rest, the text after the scheme.
func findHost(rest string) (int, error) {
	starts := hostStarts(rest)
	inParameter := func(i int) bool { return openParameter.MatchString(rest[starts[i-1] : starts[i]-1]) }

	for i, start := range starts {
		if classify(rest[start:]) != certainHost {
			continue
		}
		for j := i + 1; start > 0 && j < len(starts); j++ {
			if classify(rest[starts[j]:]) == certainHost && !inParameter(j) {
				return 0, errAmbiguous
			}
		}
		return start, nil
	}
	for i, start := range starts {
		if classify(rest[start:]) == possibleHost && (i == len(starts)-1 || inParameter(i+1)) {
			return start, nil
		}
	}
	return 0, errHost
}

// hostStarts lists the offsets at which a host could begin.
func hostStarts(rest string) []int {
	if i := strings.IndexAny(rest, ":/?"); i >= 0 && rest[i] != ':' {
		rest = rest[:i] // with no password, the path starts here
	}
	starts := []int{0}
	for i := range len(rest) {
		if rest[i] == '@' {
			starts = append(starts, i+1)
		}
	}
	return starts
}

func unescape(s string) string {
	if decoded, err := url.PathUnescape(s); err == nil {
		return decoded
	}
	return s
}
