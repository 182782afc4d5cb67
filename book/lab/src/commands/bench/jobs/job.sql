-- Fills, indexes, groups and rewrites a table in memory.
CREATE TABLE items AS
WITH RECURSIVE numbers (i) AS (
    SELECT 1
    UNION ALL
    SELECT i + 1 FROM numbers
    WHERE i < 200000 / @divisor
)

SELECT
    i,
    printf('%d-%.*c', i * 7919 % 100003, i % 90, 'x') AS label
FROM numbers;

CREATE INDEX by_label ON items (label);

SELECT sum(length(labels))
FROM (
    SELECT group_concat(upper(label) || lower(label)) AS labels
    FROM items
    GROUP BY i % 5000
);

UPDATE items SET label = replace(label, 'x', 'yz')
WHERE i % 3 = 0;

SELECT count(DISTINCT json_array(substr(label, 1, 12), i % 7)) FROM items;
