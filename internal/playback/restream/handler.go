package restream

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/headers"

	"genlock/internal/auth"
	"genlock/internal/ingest/receiver"
	"genlock/internal/storage/segment"
)

const (
	// startWait is how long a request waits for a camera's first frame. Clients give up after 8 to 10 s.
	startWait = 5 * time.Second
	// soundWait is how long after the first picture the first sound may come, and still be offered.
	soundWait = 2 * time.Second
)

// handler answers the requests of a Server.
type handler struct{ *Server }

// connection is the state of one RTSP connection, whose requests come one at a time.
type connection struct {
	// admitted is the Authorization header that was last found right. A password takes long to check.
	admitted base.HeaderValue
	who      auth.Identity
	// described is kept for SETUP, whose SRTP keys must be those in the description.
	described *client
	// starting is set by PLAY, for its reply.
	starting *client
	playURL  *base.URL
}

func connectionOf(conn *gortsplib.ServerConn) *connection { return conn.UserData().(*connection) }

func reply(code base.StatusCode) *base.Response { return &base.Response{StatusCode: code} }

func (handler) OnConnOpen(e *gortsplib.ServerHandlerOnConnOpenCtx) {
	e.Conn.SetUserData(new(connection))
}

func addressOf(conn *gortsplib.ServerConn) netip.Addr {
	address, _ := netip.ParseAddrPort(conn.NetConn().RemoteAddr().String())
	return address.Addr()
}

// refusal returns the reply to a client that may not watch, or nil.
func (h handler) refusal(conn *gortsplib.ServerConn, request *base.Request) *base.Response {
	// Any web page could reach a loopback server through a tunnel.
	if conn.Transport().Tunnel != gortsplib.TunnelNone {
		return reply(base.StatusForbidden)
	}
	c, given := connectionOf(conn), request.Header["Authorization"]
	if h.options.Login == nil {
		c.who = auth.Identity{Role: auth.Viewer}
		return nil
	}
	if c.admitted != nil && slices.Equal(given, c.admitted) {
		return nil
	}
	// Digest needs the password itself, and the configuration holds only a hash of it.
	var login headers.Authorization
	if login.Unmarshal(given) == nil && login.Method == headers.AuthMethodBasic {
		who, err := h.options.Login(addressOf(conn), login.Username, login.BasicPass)
		if err == nil {
			c.admitted, c.who = given, who
			return nil
		}
		h.options.Log.Warn("a login to the restream failed", "client", addressOf(conn), "cause", err)
	}
	res := reply(base.StatusUnauthorized)
	res.Header = base.Header{"WWW-Authenticate": headers.Authenticate{Method: headers.AuthMethodBasic, Realm: "genlock"}.
		Marshal()}
	return res
}

// find returns the stream at a path, or nil if there is none for this client.
func (h handler) find(conn *gortsplib.ServerConn, path string) (source Source, camera, stream string) {
	camera, stream, _ = strings.Cut(strings.Trim(path, "/"), "/")
	stream = cmp.Or(stream, segment.Main)
	if connectionOf(conn).who.Sees(camera) {
		source = h.options.Find(camera, stream)
	}
	return source, camera, stream
}

// prepare describes a stream for one client, or returns the reply that says why it cannot.
func (h handler) prepare(conn *gortsplib.ServerConn, path string) (*client, *base.Response) {
	const poll = 50 * time.Millisecond
	source, camera, stream := h.find(conn, path)
	if source == nil {
		return nil, reply(base.StatusNotFound)
	}
	video, audio, age := source.Formats()
	for waited := time.Duration(0); waited < startWait && h.ctx.Err() == nil; waited += poll {
		if video != nil && (audio != nil || stream != segment.Main || age > soundWait) {
			break
		}
		time.Sleep(poll)
		video, audio, age = source.Formats()
	}
	if video == nil {
		return nil, reply(base.StatusServiceUnavailable)
	}
	log := h.options.Log.With("camera", camera, "stream", stream, "client", addressOf(conn))
	c, err := newClient(h.rtsp, source, camera, log, video, audio)
	if err != nil {
		log.Error("the stream cannot be restreamed", "cause", err)
		return nil, reply(base.StatusInternalServerError)
	}
	return c, nil
}

func (h handler) OnDescribe(e *gortsplib.ServerHandlerOnDescribeCtx) (*base.Response, *gortsplib.ServerStream, error) {
	if res := h.refusal(e.Conn, e.Request); res != nil {
		return res, nil, nil
	}
	c, res := h.prepare(e.Conn, e.Path)
	if res != nil {
		return res, nil, nil
	}
	connectionOf(e.Conn).described = c
	return reply(base.StatusOK), c.stream, nil
}

func (h handler) OnSetup(e *gortsplib.ServerHandlerOnSetupCtx) (*base.Response, *gortsplib.ServerStream, error) {
	if res := h.refusal(e.Conn, e.Request); res != nil {
		return res, nil, nil
	}
	if c, ok := e.Session.UserData().(*client); ok {
		c.replay = c.replay || requiresReplay(e.Request)
		return reply(base.StatusOK), c.stream, nil
	}
	conn := connectionOf(e.Conn)
	c := conn.described
	conn.described = nil
	source, camera, _ := h.find(e.Conn, e.Path)
	if c == nil || c.source != source {
		var res *base.Response
		if c, res = h.prepare(e.Conn, e.Path); res != nil {
			return res, nil, nil
		}
	}
	if h.clients.Add(1) > maxClients {
		h.clients.Add(-1)
		c.log.Warn("a client is refused, because the restream has as many as it can take", "limit", maxClients)
		return reply(base.StatusServiceUnavailable), nil, nil
	}
	if h.options.Watching != nil {
		h.options.Watching(addressOf(e.Conn), conn.who, camera)
	}
	c.replay = requiresReplay(e.Request)
	c.attach(h.ctx, e.Session)
	e.Session.SetUserData(c)
	return reply(base.StatusOK), c.stream, nil
}

func (h handler) OnPlay(e *gortsplib.ServerHandlerOnPlayCtx) (*base.Response, error) {
	if res := h.refusal(e.Conn, e.Request); res != nil {
		return res, nil
	}
	if e.Session.State() == gortsplib.ServerSessionStatePrePlay {
		conn, c := connectionOf(e.Conn), e.Session.UserData().(*client)
		conn.starting, conn.playURL = c, e.Request.URL
		number, _ := strconv.Atoi(strings.Join(e.Request.Header["CSeq"], "")) // only the client has a use for it
		c.replay, c.playCSeq = c.replay || requiresReplay(e.Request), byte(number)
	}
	res := reply(base.StatusOK)
	res.Header = base.Header{"Range": base.HeaderValue{"npt=0.000-"}}
	return res, nil
}

func requiresReplay(request *base.Request) bool {
	return strings.Contains(strings.Join(request.Header["Require"], ","), "onvif-replay")
}

// OnResponse starts sending. During OnPlay the library is not ready for packets.
func (h handler) OnResponse(rtsp *gortsplib.ServerConn, res *base.Response) {
	// The library's descriptions have no place for header extensions.
	res.Body = bytes.ReplaceAll(res.Body, []byte("\r\na=control:"),
		[]byte("\r\n"+receiver.NTP64Attribute+"\r\na=control:"))
	conn := connectionOf(rtsp)
	c := conn.starting
	conn.starting = nil
	if c == nil || res.StatusCode != base.StatusOK {
		delete(res.Header, "RTP-Info")
		return
	}
	res.Header["RTP-Info"] = c.begin(conn.playURL).Marshal()
	h.senders.Go(c.run)
}

func (h handler) OnSessionClose(e *gortsplib.ServerHandlerOnSessionCloseCtx) {
	if c, ok := e.Session.UserData().(*client); ok {
		c.cancel(errors.Join(errLeft, e.Error))
		h.clients.Add(-1)
	}
}

// OnDecodeError keeps the library from printing each malformed packet that a client sends.
func (handler) OnDecodeError(*gortsplib.ServerHandlerOnDecodeErrorCtx) {}
