package rtspurl

import (
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// hostKind says how much a piece of text looks like a host.
type hostKind int

const (
	notHost      hostKind = iota
	possibleHost          // could as well be a user name or part of a password
	certainHost
)

var (
	hostPort   = regexp.MustCompile(`^(?:\[([^\]/?@]+)\]|([\pL\pN_][\pL\pN_.-]*))(?::(\d{1,5}))?(?:[/?]|$)`)
	dottedName = regexp.MustCompile(`\.\pL[\pL\pN-]+\.?$`)
)

// classify judges the host[:port] with which s begins.
func classify(s string) hostKind {
	m := hostPort.FindStringSubmatch(s)
	if m == nil {
		return notHost
	}
	bracketed, name, port := m[1], m[2], m[3]
	if port != "" {
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return notHost
		}
	}
	if bracketed != "" {
		if ip, err := netip.ParseAddr(bracketed); err != nil || !ip.Is6() {
			return notHost
		}
		return certainHost
	}
	if _, err := netip.ParseAddr(name); err == nil || dottedName.MatchString(name) ||
		strings.EqualFold(name, "localhost") {
		return certainHost
	}
	return possibleHost
}
