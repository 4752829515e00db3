package rtsp

import (
	"cmp"
	"context"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
)

// schemes matches the scheme of a URL, which Icamra firmware writes twice.
var schemes = regexp.MustCompile(`^(?i:[a-z]+://)+`)

// splitURL cuts an absolute URL after its authority.
func splitURL(address string) (origin, rest string) {
	scheme := schemes.FindString(address)
	if scheme == "" {
		return "", address
	}
	if i := strings.IndexAny(address[len(scheme):], "/?"); i >= 0 {
		rest = address[len(scheme)+i:]
	}
	return address[:len(address)-len(rest)], rest
}

func isAbsolute(address string) bool { return schemes.MatchString(address) }

// statedBase returns the URL that a reply says control attributes are relative to, or "".
func statedBase(reply *Message) string {
	return cmp.Or(reply.Header.Get("Content-Base"), reply.Header.Get("Content-Location"))
}

// contentBase returns a stated base as a URL on the host that was dialled.
func contentBase(requested, stated string) string {
	switch slash := strings.Index(stated, "/"); {
	case isAbsolute(stated):
		return ControlURL(requested, stated)
	case slash >= 0:
		// Anjvision cameras leave out the scheme.
		origin, _ := splitURL(requested)
		return origin + stated[slash:]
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

// controlURLs returns each URL that a camera may mean by a control attribute, the most usual first.
// They are only ever sent to the host that was dialled, whatever host they name.
func (s *Session) controlURLs(control string) []string {
	requested := s.options.URL
	root := contentBase(requested, s.base)
	usual := ControlURL(root, control)
	byTheStandard, asWritten := usual, control
	if !isAbsolute(control) {
		asWritten = ControlURL(cmp.Or(s.base, root), control)
		if parsed, err := url.Parse(root); err == nil && control != "*" {
			if resolved, err := parsed.Parse(control); err == nil {
				byTheStandard = resolved.String()
			}
		}
	}
	beforeQuery := ControlURL(requested, control)
	if path, query, ok := strings.Cut(requested, "?"); ok && !isAbsolute(control) {
		beforeQuery = ControlURL(path, control) + "?" + query
	}
	// The session's own control attribute may be the base of its tracks'.
	inSession := usual
	if isAbsolute(s.Description.Control) {
		inSession = ControlURL(ControlURL(root, s.Description.Control), control)
	}
	return []string{usual, inSession, ControlURL(requested, control), byTheStandard, beforeQuery, asWritten}
}

// exchangeAt sends a request to each URL of a control attribute until the camera knows one.
// It returns that URL, or the first with its refusal. The same form is tried first from then on.
func (s *Session) exchangeAt(
	ctx context.Context, method, control string, headers func(address string) []string,
) (address string, reply *Message, err error) {
	urls := s.controlURLs(control)
	var tried []string
	for _, i := range []int{s.urlForm, 0, 1, 2, 3, 4, 5} {
		if slices.Contains(tried, urls[i]) {
			continue
		}
		tried = append(tried, urls[i])
		next, err := s.exchange(ctx, method, urls[i], headers(urls[i])...)
		switch {
		case err != nil && reply != nil && ctx.Err() == nil:
			return address, reply, nil // the first refusal says more than a hang-up at the second try
		case err != nil:
			return "", nil, err
		case !blamesURL(next.Status):
			if len(tried) > 1 && next.Status/100 == 2 {
				s.urlForm = i
				s.options.Log.Assume("the camera refuses %s at the URL that it describes; using another reading of it", method)
			}
			return urls[i], next, nil
		case reply == nil:
			address, reply = urls[i], next
		}
	}
	return address, reply, nil
}

func blamesURL(status int) bool {
	return slices.Contains([]base.StatusCode{
		base.StatusBadRequest, base.StatusNotFound, base.StatusMethodNotAllowed, base.StatusParameterNotUnderstood,
		base.StatusSessionNotFound, base.StatusAggregateOperationNotAllowed, base.StatusOnlyAggregateOperationAllowed,
		base.StatusInternalServerError,
	}, base.StatusCode(status))
}
