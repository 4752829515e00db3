package config

import (
	"fmt"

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
	parts := make([]rtspurl.NameParts, len(urls))
	for i, raw := range urls {
		var err error
		if parts[i], err = rtspurl.PartsOf(raw); err != nil {
			return nil, &Error{Msg: fmt.Sprintf("URL %d %v", i+1, err)}
		}
	}
	taken := map[string]bool{}
	for i, raw := range urls {
		base := parts[i].NameAmong(parts)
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
func NameOf(url string) string { return rtspurl.Name(url) }
