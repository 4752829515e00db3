package alert

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"genlock/internal/wait"
)

const (
	timeout = 10 * time.Second
	tries   = 5
	// longestWait bounds the Retry-After of a service that limits its rate.
	longestWait = 5 * time.Minute
	// maxCharacters fits Discord's 2,000 with every character escaped, and ntfy's 4,096 bytes.
	maxCharacters = 990
	// suppressEmbeds is Discord's flag against previews of links.
	suppressEmbeds = 1 << 2
)

var (
	discordMarkup = regexp.MustCompile("[\\\\*_~`|<>\\[\\]#@:-]")
	slackEscapes  = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")
	slackHosts    = []string{"hooks.slack.com", "hooks.slack-gov.com"}
)

// payload is a message with the fields that chat services show. Each ignores those of the others.
type payload struct {
	Message
	// Plain is the text as it is, which ntfy shows.
	Plain string `json:"message"`

	// These are Discord's.
	Content         string              `json:"content"`
	AllowedMentions map[string][]string `json:"allowed_mentions"`
	Flags           int                 `json:"flags"`

	// These are Slack's, which shows Text.
	Markup      bool `json:"mrkdwn"`
	UnfurlLinks bool `json:"unfurl_links"`
	UnfurlMedia bool `json:"unfurl_media"`
}

func newPayload(m Message, to *url.URL) payload {
	line := []rune(strings.Join(strings.Fields(m.Text), " "))
	if len(line) > maxCharacters {
		line = append(line[:maxCharacters-1], '…')
	}
	p := payload{Message: m, Plain: string(line), Content: discordMarkup.ReplaceAllString(string(line), `\$0`),
		AllowedMentions: map[string][]string{"parse": {}}, Flags: suppressEmbeds}
	if slices.Contains(slackHosts, strings.ToLower(to.Hostname())) {
		p.Text = slackEscapes.Replace(m.Text)
	} else {
		// Other receivers would show Slack's escapes, but may pass the text on to it. Its mentions start with "<".
		p.Text = strings.ReplaceAll(m.Text, "<", "‹")
	}
	return p
}

// askNtfyForText makes ntfy show a field and not the whole JSON, unless the address has a template of its own.
func askNtfyForText(request *http.Request) {
	query := request.URL.Query()
	if slices.ContainsFunc([]string{"x-template", "template", "tpl"}, query.Has) {
		return
	}
	request.Header.Set("X-Template", "yes")
	request.Header.Set("X-Message", "{{.message}}")
}

func (n *Notifier) deliver(ctx context.Context, m Message) {
	backoff := wait.Backoff{First: time.Second, Longest: time.Second << tries}
	for try := 1; n.settings().Webhook != ""; try++ {
		asked, err := post(ctx, n.settings().Webhook.Reveal(), m)
		if err != nil && try == tries {
			n.log.Error("the webhook failed", "event", m.Event, "cause", err)
		}
		if err == nil || try == tries || !wait.Sleep(ctx, max(asked, backoff.Next())) {
			return
		}
	}
}

var errAddress = errors.New("its address is not valid")

func post(ctx context.Context, address string, m Message) (asked time.Duration, err error) {
	to, err := url.Parse(address)
	if err != nil {
		return 0, errAddress
	}
	body, _ := json.Marshal(newPayload(m, to)) // of text and numbers
	return call(ctx, http.MethodPost, address, body)
}

// call returns how long the service asks to be left alone. It keeps the address out of its errors,
// since that is often the secret.
func call(ctx context.Context, method, address string, body []byte) (asked time.Duration, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return 0, errAddress
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
		askNtfyForText(request)
	}
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		if wrapped, ok := errors.AsType[*url.Error](err); ok {
			return 0, wrapped.Err
		}
		return 0, err
	}
	_ = response.Body.Close()
	if response.StatusCode == http.StatusTooManyRequests {
		seconds, _ := strconv.ParseFloat(response.Header.Get("Retry-After"), 64) // 0 if there is none
		asked = time.Duration(min(seconds, longestWait.Seconds()) * float64(time.Second))
	}
	if response.StatusCode/100 != 2 {
		return asked, fmt.Errorf("it answered %d", response.StatusCode)
	}
	return 0, nil
}
