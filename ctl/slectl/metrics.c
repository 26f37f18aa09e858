/* slectl metrics: the daemon's OpenMetrics text, or its samples as JSON. */
#include "ctl/slectl/command.h"
#include "ctl/slectl/json.h"
#include "ctl/slectl/request.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

/* Unescapes a label's value in place, and steps past its closing quote. */
static char *take_value(char **rest) {
    char *value = *rest, *in = value, *out = value;
    for (; *in != '\0' && *in != '"'; in++) {
        const bool is_escape = in[0] == '\\' && in[1] != '\0';
        in += is_escape;
        *out++ = (char)(is_escape && *in == 'n' ? '\n' : *in);
    }
    *rest = in + (*in == '"');
    *out = '\0';
    return value;
}

/* The line is name{label="value",...} number, where the braces are optional. */
static json_t *sample_json(char *line) {
    const bool has_labels = line[strcspn(line, "{ ")] == '{';
    json_t *sample = json_object();
    document_put(sample, "name", document_text(strsep(&line, "{ ")));
    json_t *labels = document_put(sample, "labels", json_object());
    while (has_labels && *line != '}' && strstr(line, "=\"") != NULL) {
        const char *label = strsep(&line, "=");
        line++;
        AUTO_FREE char *value = text_printable(take_value(&line));
        document_put(labels, label, json_string(value));
        line += *line == ',';
    }
    json_t *value = line != NULL ? json_loads(line + (*line == '}'),
                                              JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK, NULL)
                                 : NULL;
    document_put(sample, "value", value != NULL ? value : json_null());
    return sample;
}

int command_metrics(const struct arguments *arguments) {
    AUTO_REPLY Sle__Reply *reply =
        request_send(EMPTY_REQUEST(METRICS, metrics), SLE__REPLY__BODY_METRICS);
    if (reply == NULL)
        return EXIT_FAILURE;
    AUTO_FREE char *text = allocated(bytes_to_text(reply->metrics));
    json_auto_t *document = document_new();
    json_t *samples = document_put(document, "metrics", json_array());
    for (char *rest = text; rest != NULL && *rest != '\0';) {
        AUTO_FREE char *line = text_printable(strsep(&rest, "\n"));
        if (!arguments->json)
            puts(line);
        else if (line[0] != '#' && line[0] != '\0')
            document_append(samples, sample_json(line));
    }
    if (arguments->json)
        document_print(json_incref(document));
    return EXIT_SUCCESS;
}
