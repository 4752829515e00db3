package rtspurl

import (
	"errors"
	"net"
	"net/url"
	"strings"
)

// ONVIFAddress completes a host, a host and port, or a URL to the address of an ONVIF device service, and takes
// the credentials out of it.
func ONVIFAddress(given string) (address, username, password string, err error) {
	if ip := net.ParseIP(given); ip != nil && ip.To4() == nil {
		given = "[" + given + "]"
	}
	if !strings.Contains(given, "://") {
		given = "http://" + given
	}
	u, err := url.Parse(given)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return "", "", "", errors.New("the address must be a host, a host and port, or an http:// or https:// URL")
	}
	password, _ = u.User.Password()
	username, u.User = u.User.Username(), nil
	if strings.Trim(u.Path, "/") == "" {
		u.Path = "/onvif/device_service"
	}
	return u.String(), username, password, nil
}
