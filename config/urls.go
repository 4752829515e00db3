package config

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"genlock/internal/rtspurl"
)

// FromURLs makes a configuration that records urls into dir, which is relative
// to the working directory and defaults to "recordings". Each camera is named for
// its host, followed by port, path and a number as far as needed to be unique.
// The error, if any, is an [*Error].
func FromURLs(urls []string, dir string) (*Config, error) {
	if err := checkCameraCount(len(urls), false, &source{}, 0); err != nil {
		return nil, err
	}
	c := &Config{Storage: Storage{Dir: dir}}
	parts := make([]nameParts, len(urls))
	for i, raw := range urls {
		var err error
		if parts[i], err = partsOf(raw); err != nil {
			return nil, &Error{Msg: fmt.Sprintf("URL %d %v", i+1, err)}
		}
	}
	taken := map[string]bool{}
	for i, raw := range urls {
		base := parts[i].nameAmong(parts)
		name := base
		for n := 2; taken[foldName(name)]; n++ {
			name = fmt.Sprintf("%s-%d", base, n)
		}
		taken[foldName(name)] = true
		c.Cameras = append(c.Cameras, Camera{Name: name, URL: raw})
	}
	if err := c.Normalize(); err != nil {
		return nil, err
	}
	return c, nil
}

// NameOf names a camera for its host and path, and never for its credentials. It
// returns "" if the URL is not valid.
func NameOf(url string) string {
	parts, _ := partsOf(url)
	return strings.Trim(parts.host+"-"+parts.path, "-")
}

// nameParts are the pieces of a URL that may go into a name.
type nameParts struct{ host, port, path string }

var (
	notInName = regexp.MustCompile(`(?:[^\pL\pN_.]|\.{2,})+`)
	// A path segment with parameters or an @ may hold credentials.
	unsafeTail = regexp.MustCompile(`(?s)[^/]*[=@:].*`)
)

func partsOf(raw string) (nameParts, error) {
	addr, err := rtspurl.Parse(raw)
	if err != nil {
		return nameParts{}, err
	}
	u, err := url.Parse(addr.URL)
	if err != nil {
		return nameParts{}, errors.New("is malformed") // the library would quote it
	}
	host := strings.ToLower(u.Hostname())
	if strings.Contains(host, ":") {
		host = "ipv6-" + host // or ::1 would be named "1"
	}
	return nameParts{
		host: slug(host),
		port: u.Port(),
		path: slug(unsafeTail.ReplaceAllString(u.Path, "")),
	}, nil
}

// slug keeps two of its results, a port and a number within maxNameBytes.
func slug(s string) string {
	const most = 56
	s = strings.Trim(notInName.ReplaceAllString(s, "-"), "-.")
	return strings.TrimRight(strings.ToValidUTF8(s[:min(len(s), most)], ""), "-.")
}

func (p nameParts) nameAmong(all []nameParts) string {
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
