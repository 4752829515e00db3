package rtsp

import (
	"strconv"
	"strings"
	"time"
)

// defaultSessionTimeout is from RFC 2326, section 12.37.
const defaultSessionTimeout = 60 * time.Second

// Transport is the part of a Transport header that a receiver needs.
type Transport struct {
	// Channels are the interleaved channels of RTP and RTCP, if Interleaved.
	Channels    [2]int
	Interleaved bool
	// ClientPorts and ServerPorts are zero if absent.
	ClientPorts, ServerPorts [2]int
	Source                   string
	// SSRC is zero if absent. Cameras that have none to give also say 0.
	SSRC uint32
}

func headerParameters(header string) map[string]string {
	params := map[string]string{}
	for part := range strings.SplitSeq(header, ";") {
		key, value, _ := strings.Cut(part, "=")
		params[strings.ToLower(strings.TrimSpace(key))] = strings.TrimSpace(value)
	}
	return params
}

// ParseTransport reads what it can of the first transport in the header.
func ParseTransport(header string) Transport {
	header, _, _ = strings.Cut(header, ",")
	params := headerParameters(header)
	t := Transport{Source: params["source"]}
	t.Channels, t.Interleaved = numberPair(params["interleaved"], 8)
	t.ClientPorts, _ = numberPair(params["client_port"], 16)
	t.ServerPorts, _ = numberPair(params["server_port"], 16)
	if ssrc, err := strconv.ParseUint(params["ssrc"], 16, 32); err == nil {
		t.SSRC = uint32(ssrc)
	}
	return t
}

// numberPair reads "4-5", or "4" for the same.
func numberPair(text string, bits int) ([2]int, bool) {
	left, right, _ := strings.Cut(text, "-")
	first, err := strconv.ParseUint(strings.TrimSpace(left), 10, bits)
	if err != nil {
		return [2]int{}, false
	}
	second, err := strconv.ParseUint(strings.TrimSpace(right), 10, bits)
	if err != nil {
		second = min(first+1, 1<<bits-1)
	}
	return [2]int{int(first), int(second)}, true
}

// parseSession returns a timeout of 0 if the header gives none.
func parseSession(header string) (id string, timeout time.Duration) {
	id, _, _ = strings.Cut(header, ";")
	if seconds, err := strconv.ParseUint(headerParameters(header)["timeout"], 10, 16); err == nil {
		timeout = time.Duration(seconds) * time.Second
	}
	return strings.TrimSpace(id), timeout
}

// splitURL cuts an absolute URL after its authority.
func splitURL(address string) (origin, rest string) {
	_, afterScheme, ok := strings.Cut(address, "://")
	if !ok {
		return "", address
	}
	if i := strings.IndexAny(afterScheme, "/?"); i >= 0 {
		rest = afterScheme[i:]
	}
	return address[:len(address)-len(rest)], rest
}

func isAbsolute(address string) bool {
	lower := strings.ToLower(address)
	return strings.HasPrefix(lower, "rtsp://") || strings.HasPrefix(lower, "rtsps://")
}

// contentBase returns the URL that control attributes are relative to.
func contentBase(requested string, reply *Message) string {
	base := reply.Header.Get("Content-Base")
	if base == "" {
		base = reply.Header.Get("Content-Location")
	}
	switch slash := strings.Index(base, "/"); {
	case isAbsolute(base):
		return ControlURL(requested, base)
	case slash >= 0:
		// Anjvision cameras leave out the scheme.
		origin, _ := splitURL(requested)
		return origin + base[slash:]
	default:
		return requested
	}
}

// ControlURL resolves a control attribute. Cameras expect it to be appended,
// even after a query, which is not what RFC 3986 does. An absolute one keeps the
// host of base, since a camera behind NAT names an address that is of no use.
func ControlURL(base, control string) string {
	origin, _ := splitURL(base)
	switch {
	case control == "" || control == "*":
		return base
	case isAbsolute(control):
		_, rest := splitURL(control)
		return origin + rest
	case strings.HasPrefix(control, "?"):
		return base + control
	default:
		return strings.TrimSuffix(base, "/") + "/" + strings.TrimPrefix(control, "/")
	}
}
