export const range = (first, count) => Array.from({ length: count }, (_, index) => first + index);
