package rtspurl

import (
	"errors"
	"net/url"
	"regexp"
	"strings"
)

// Name names a camera for its host and path, and never for its credentials. It returns "" if the URL is not valid.
func Name(url string) string {
	parts, _ := PartsOf(url)
	return strings.Trim(parts.host+"-"+parts.path, "-")
}

// NameParts are the pieces of a URL that may go into a name.
type NameParts struct{ host, port, path string }

var (
	notInName = regexp.MustCompile(`(?:[^\pL\pN_.]|\.{2,})+`)
	// A path segment with parameters or an @ may hold credentials.
	unsafeTail = regexp.MustCompile(`(?s)[^/]*[=@:].*`)
)

// PartsOf returns an error that does not quote the URL.
func PartsOf(raw string) (NameParts, error) {
	addr, err := Parse(raw)
	if err != nil {
		return NameParts{}, err
	}
	u, err := url.Parse(addr.URL)
	if err != nil {
		return NameParts{}, errors.New("is malformed") // the library would quote it
	}
	host := strings.ToLower(u.Hostname())
	if strings.Contains(host, ":") {
		host = "ipv6-" + host // or ::1 would be named "1"
	}
	return NameParts{
		host: slug(host),
		port: u.Port(),
		path: slug(unsafeTail.ReplaceAllString(u.Path, "")),
	}, nil
}

// slug keeps two of its results, a port and a number within the 128 bytes of a camera's name.
func slug(s string) string {
	const ceiling = 56
	s = strings.Trim(notInName.ReplaceAllString(s, "-"), "-.")
	return strings.TrimRight(strings.ToValidUTF8(s[:min(len(s), ceiling)], ""), "-.")
}

// NameAmong returns the host, with as much of the port and the path as tells the URL from some others.
func (p NameParts) NameAmong(all []NameParts) string {
	var needPort, needPath bool
	for _, other := range all {
		if other.host == p.host {
			needPort = needPort || other.port != p.port
			needPath = needPath || other.port == p.port && other.path != p.path
		}
	}
	name := p.host
	if needPort && p.port != "" {
		name += "-" + p.port
	}
	if needPath && p.path != "" {
		name += "-" + p.path
	}
	return name
}
